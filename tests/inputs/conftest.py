import pytest

from vssbatch.inputs.stations.station_list import read_stations
from vssbatch.inputs.trips.history import survey_trips


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, and return it as the readers take it: a list of one path."""

    def write(content, name="input.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [str(path)]

    return write


@pytest.fixture
def stations(write):
    """Stations a, b and c, with 2, 1 and 0 docks."""
    return read_stations(write("station_id,capacity\na,2\nb,1\nc,0\n", "abc.csv"))


@pytest.fixture
def survey(write, stations):
    """Survey trips in New York, given as lines of start, end, origin and destination."""

    def survey(*lines, header="started_at,ended_at,start_station_id,end_station_id", stations=stations):
        return survey_trips(write("\n".join([header, *lines]), "trips.csv"), "America/New_York", stations)

    return survey
