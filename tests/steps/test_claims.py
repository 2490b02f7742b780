"""What the summary claims: the proof, the unused hours, the verdicts and what a truck buys."""

import re

import polars as pl
import pytest

from tests.steps.test_backtest import BACKTEST, CITY, TRUCKS, computed, said
from tests.steps.test_reposition import street  # noqa: F401
from tests.toys import write_tide
from vssbatch.models.paired import serial_interval
from vssbatch.report.page import render
from vssbatch.results.verdicts import verdicts
from vssbatch.steps.reposition.headroom import Proof
from vssbatch.words import counted, fewer, figure, hours_saved, share_proven


@pytest.mark.parametrize("limits", [{}, {"shift_s": 700}, {"shift_s": 0}, {"travel_cost_per_s": 0.008}])
def test_a_constant_added_to_every_penalty_changes_no_claim(street, limits):  # noqa: F811
    plain, raised = (
        computed(street([4, 0, 3, 2, 2, 1], [constant + each for each in (2, 1, 0, 1, 2)], **limits))
        for constant in (0, 10_000)
    )
    assert said(plain) == said(raised) and "Counting the cost of driving" in said(plain)
    assert plain["repositioning_headroom"].row(0) == pytest.approx(
        raised["repositioning_headroom"].row(0), abs=1e-5
    )


def test_the_share_is_of_the_improvement_and_is_rounded_down():
    assert [Proof(*each).share for each in ((0, 5), (4, 5), (0, 0), (4, None))] == [0, 0.8, 1, None]
    assert [share_proven(each) for each in (0.99999, 0.95, 1)] == ["99.9%", "95%", "100%"]


def test_it_says_when_the_cost_of_driving_sends_the_truck_home(street):  # noqa: F811
    """The near pair gains 4 for 400 s of driving. The far pair would gain 2 for another 800 s."""
    bikes = [4, 0, 2, 2, 3, 1]
    dear = computed(street(bikes, travel_cost_per_s=0.005))
    row = dear["repositioning_headroom"].row(0, named=True)
    assert (row["improvement"], row["free_driving_gain"]) == pytest.approx((4 - 2, 2))
    assert row["unused_s"] == 18000 - 400 - 4 * 60
    assert "avoids another 2.0 in the unit of your penalties, for 100% in all" in said(dear)
    for others in ({"travel_cost_per_s": 0.001}, {"travel_cost_per_s": 0.005, "shift_s": 1000}):
        assert "home early" not in said(computed(street(bikes, **others)))


def test_small_numbers_read_well():
    assert (counted(1.2, "failed return"), figure(-0.01)) == ("1 failed return", "0.0")
    assert [fewer(each, "rider") for each in (-1, -0.2, 2)] == [
        "1 fewer rider",
        "as many riders",
        "2 more riders",
    ]
    assert hours_saved(-0.001, -0.002, 0.001) == "no measurable change in lost time"
    assert (
        hours_saved(-2, -4, 0.01)
        == "2.0 rider hours more lost a day (95% interval 0.0 to 4.0: could be chance)"
    )


def test_verdicts_lead_with_the_rule_and_need_both_kinds_of_day():
    savings = {"none": (9, 9), "one-day": (0, 0), "operator": (-2, 2), "rule": (2, 3)}
    rows = [
        ("auto", baseline, source, float(saved), *sorted((saved / 2, saved * 1.5)))
        for baseline, both in savings.items()
        for source, saved in zip(("recorded", "sampled"), both, strict=True)
    ]
    names = ["planner", "baseline", "source", "saved_h", "saved_h_low", "saved_h_high"]
    assert [text.partition(".")[0] for text in verdicts(pl.DataFrame(rows, names, orient="row"))] == [
        "Riders fare better with the nightly plan than with a dispatcher's rule",
        "The nightly plan has no proven lead over the operator's own moves",
        "Riders lose the same time with the nightly plan as with planning for one day",
        "Riders fare better with the nightly plan than with having no trucks",
    ]


def test_a_sweep_over_trucks_says_what_one_more_buys(tmp_path, run):
    sweep = '[sweep]\n"reposition.trucks" = [3, 0, 1]\n'
    done = run({"backtest.histories": 1}, write_tide(tmp_path, CITY + TRUCKS + BACKTEST + sweep))
    days = done.table("backtest_days").filter(source="recorded").sort("date")
    none, one, three = (
        days.filter(variant=f"reposition.trucks={trucks}", planner=planner)["excess_h"].to_numpy()
        for trucks, planner in ((0, "none"), (1, "auto"), (3, "auto"))
    )
    rows = done.table("backtest_trucks").filter(planner="auto", source="recorded").sort("trucks")
    for row, saved in zip(rows.to_dicts(), (none - one, (one - three) / 2), strict=True):
        assert (row["saved_h"], row["saved_h_low"]) == pytest.approx(
            (saved.mean(), serial_interval(saved).low)
        )
    assert rows["saved_h"][0] > 0 and done.summary.startswith("Going from 0 to 1 truck ")
    assert not re.search(
        r"-0\.0+\b|\b1 (trucks|bikes|failed riders)|\b0\.00? rider hours saved", done.summary
    )
    assert "What one more truck buys" in (page := render(done)) and "Going from 1 to 3 trucks" in page
