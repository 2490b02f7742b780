import numpy as np
import pytest

from vssbatch.models.operator_moves import Record, estimate_lag, infer_moves, riders, state_at


def station(bikes, rented=(), returned=(), disabled=None, docks=10):
    """Snapshots an hour apart from time 0, at a station whose docks are all sound."""
    disabled = np.array(disabled or [0] * len(bikes))
    uses = riders(np.array(rented, float), np.array(returned, float))
    return Record(3600.0 * np.arange(len(bikes)), np.array(bikes), disabled, docks - disabled.clip(0), *uses)


def worst_shortfall(record, at_s, amounts):
    """Bikes lacking at the worst moment plus docks lacking at the worst moment, by playing every event."""
    events = sorted([*zip(at_s, amounts, strict=True), *zip(record.used_s, np.diff(record.net), strict=True)])
    levels = record.bikes[0] + np.cumsum([0] + [step for _, step in events])
    return max(0, -levels.min()) + max(0, levels.max() - record.docks[0])


@pytest.mark.parametrize(
    ("bikes", "disabled", "moved", "mended", "collected"),
    [
        ([5, 3], [0, 2], 0, -2, 0),
        ([3, 5], [2, 0], 0, 2, 0),
        ([5, 5], [2, 0], 0, 0, 2),
        ([5, 1], [2, 0], -4, 0, 2),
        ([2, 6], [0, 1], 5, -1, 0),
        ([5, 3], [-1, 2], -2, 0, 0),
    ],
)
def test_breaking_and_mending_are_no_moves(bikes, disabled, moved, mended, collected):
    moves = infer_moves(station(bikes, disabled=disabled))
    assert (moves.moved.amount.sum(), moves.mended.amount.sum(), *moves.collected) == (
        moved,
        mended,
        collected,
    )


def test_a_move_lies_amid_the_moments_that_riders_allow():
    # Ten bikes fit only once the last bike has left, and must be there for the next rider.
    record = station([1, 9], rented=[1000, 1400])
    moves = infer_moves(record)
    assert (moves.moved.at_s.tolist(), moves.moved.amount.tolist()) == ([1200], [10])
    bikes, _ = state_at(record, moves, np.array([-200, -50, 1100, 1300, 3650, 3800]), reach_s=100)
    assert bikes.tolist() == [-1, 1, 0, 10, 9, -1]


def test_no_other_moment_fits_better():
    rng, unfit = np.random.default_rng(0), 0
    for _ in range(200):
        rented, returned = (rng.uniform(0, 3600, rng.integers(12)) for _ in range(2))
        record = station(rng.integers(0, 6, 2), rented, returned, docks=5)
        _, at_s, amount = infer_moves(record).moved
        assert amount.sum() == np.diff(record.bikes)[0] + len(rented) - len(returned)
        if len(amount):
            least = min(worst_shortfall(record, [s + 1e-6], amount) for s in [0, *record.used_s])
            assert worst_shortfall(record, at_s, amount) == least
            parts = infer_moves(record, in_parts=True).moved
            assert parts.amount.sum() == amount[0]
            assert np.all(parts.amount * amount[0] > 0)
            assert least or parts.at_s.tolist() == at_s.tolist()
            unfit += least > 0
    assert 20 < unfit < 180


def test_more_bikes_than_docks_are_taken_in_parts():
    record = station([5, 5], returned=np.linspace(100, 3500, 30))
    assert worst_shortfall(record, *infer_moves(record).moved[1:]) > 0
    parts = infer_moves(record, in_parts=True).moved
    assert parts.amount.tolist() == [-10, -10, -10]
    assert worst_shortfall(record, *parts[1:]) == 0


@pytest.mark.parametrize(("rented_s", "moved"), [(3570, []), (3000, [1, -1])])
def test_a_snapshot_that_just_missed_a_rider_shows_no_moves(rented_s, moved):
    assert infer_moves(station([5, 5, 4], rented=[rented_s])).moved.amount.tolist() == moved


def test_without_riders_there_is_no_lag_to_find():
    assert estimate_lag([station([5, 2, 4]), station([])]) == 0
