import datetime as dt
from zoneinfo import ZoneInfo

import pytest

from vssbatch.engine.runs.running import run_spec
from vssbatch.engine.spec.loading import load_spec
from vssbatch.errors import InputError
from vssbatch.results.catalog import completed_runs


def test_a_date_far_ahead_is_refused_unless_it_is_a_what_if(tide):
    last = dt.datetime.now(ZoneInfo(load_spec(tide).timezone)).date() + dt.timedelta(14)
    assert load_spec(tide, date=last).service_date == last
    for given in ({"date": last + dt.timedelta(2)}, {"overrides": {"date": "2952-04-28"}}):
        with pytest.raises(InputError, match="days ahead, and the limit is 14"):
            load_spec(tide, **given)
        assert load_spec(tide, **given, is_what_if=True).service_date > last


def test_a_what_if_calls_no_webhook(tide):
    specs = [load_spec(tide, {"webhook_env": "HOOK"}, is_what_if=each) for each in (False, True)]
    assert [each.variants[0].spec.webhook_env for each in specs] == ["HOOK", None]


def test_other_settings_say_when_they_replace_a_plan(tide, scheduler):
    def run(trucks, is_what_if=False):
        spec = load_spec(tide, {"reposition.trucks": trucks}, date="2025-06-03", is_what_if=is_what_if)
        return run_spec(spec, scheduler, None)

    first, retry, what_if = run(1), run(1), run(0, is_what_if=True)
    assert not any("replaces" in each.summary for each in (first, retry, what_if))
    assert completed_runs(first.output).filter("latest")["run_id"].to_list() == [retry.run_id]
    assert f"replaces the plan for 2025-06-03 (run {retry.run_id})" in run(0).summary
