from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from vssbatch.errors import InputError
from vssbatch.inputs.files.clock import SECOND, clock_of


@pytest.mark.parametrize("timezone", ["America/New_York", "Australia/Lord_Howe", "America/Santiago", "UTC"])
def test_the_clock_agrees_with_zoneinfo(timezone):
    zone, clock = ZoneInfo(timezone), clock_of(timezone)
    seconds = np.arange(1_672_531_200, 1_704_067_200, 1800)
    shown = [datetime.fromtimestamp(s, zone).replace(tzinfo=UTC).timestamp() for s in seconds.tolist()]
    assert (clock.wall(seconds * SECOND) // SECOND).tolist() == shown
    walls = [datetime.fromtimestamp(s, UTC) for s in seconds.tolist()]
    for fold, instants in enumerate(clock.instants(seconds * SECOND)):
        assert (instants // SECOND).tolist() == [w.replace(tzinfo=zone, fold=fold).timestamp() for w in walls]


def test_exposure_of_the_missing_and_the_repeated_hour():
    clock, edges = clock_of("America/New_York"), [0, 5400, 9000, 86_400]
    assert clock.exposure_s([date(2023, 3, 12)], edges).tolist() == [5400, 1800, 77_400 - 1800]
    assert clock.exposure_s([date(2023, 11, 5)], edges).tolist() == [7200, 5400, 77_400]


def test_an_unknown_zone_is_refused():
    with pytest.raises(InputError, match="not a time zone"):
        clock_of("Eastern")
