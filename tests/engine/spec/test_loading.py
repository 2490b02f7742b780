import datetime as dt
from pathlib import Path

import pytest

from tests.toys import TIDE, write_tide
from vssbatch import InputError
from vssbatch.engine.spec.loading import load_spec, parse_override
from vssbatch.engine.spec.reference import generated_files
from vssbatch.engine.spec.step_order import steps_of

ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "trucks = 1",
            "truks = 1",
            r"job.toml, line 16, reposition.truks: unknown key. Did you mean `trucks`",
        ),
        ("[simulate]", "[simulat]", r"line 20, simulat: unknown key. Did you mean `simulate`"),
        ("trucks = 1", "fleet = 1", r"Did you mean `inventory.fleet`"),
        ("trucks = 1", 'trucks = "1"', r"line 16, reposition.trucks: must be a valid integer"),
        ("trucks = 1", "trucks = -1", r"greater than or equal to 0 \(found -1\)"),
        ("trucks = 1", "shift_s = nan", r"finite"),
        ("trucks = 1", "trucks = 3\ntruck_capacity = [5, 6]", r"lists 2 trucks, but `trucks` is 3"),
        ("lat = 38.91, ", "", r"line 18, reposition.depot: give either"),
        ("lon =", "long =", r"reposition.depot.long: unknown key. Did you mean `lon`"),
        ("America/New_York", "Eastern", r"line 4, city.timezone: not a time zone"),
        ('stations = "stations.csv"', "", r"line 3, city.stations: is missing"),
        ('"status.csv"', "{ replay = 3 }", r"city.status.replay: must be a valid date"),
        ("to = 2023-03-17", "to = 2023-03-17\nfrom = 2024-01-01", r"`from` \(2024-01-01\) is after"),
        ("to = 2023-03-17", 'days = "workdays"', r'demand.days: write "weekdays"'),
        ("to = 2023-03-17", 'hours = ["17:00", "07:00"]', r"must end after it begins"),
        ("to = 2023-03-17", 'hours = ["7", "25:00"]', r"write a time of day"),
        ("to = 2023-03-17", 'holidays = "Atlantis"', r"demand.holidays"),
        ("trucks = 1", "trucks = ", r"not valid TOML.*line 16"),
        (
            "[simulate]",
            '[sweep]\n"reposition.truks" = [1]\n[simulate]',
            r"line 21, reposition.truks: unknown",
        ),
        ("[simulate]", '[sweep]\n"seed" = 1\n[simulate]', r"needs a list of values"),
        ("[simulate]", '[sweep]\n"seed" = [1, 1]\n[simulate]', r"listed twice"),
        ("[simulate]", '[sweep]\n"output" = ["a"]\n[simulate]', r"cannot be swept"),
        ("[simulate]", f"[sweep]\nseed = {list(range(1001))}\n[simulate]", r"1,001 variants"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load_spec(write_tide(tmp_path, TIDE.replace(old, new)))


def test_paths_are_relative_to_the_spec_and_output_to_the_working_folder(tide, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spec = load_spec("tide/job.toml", {"city.trips": ["a/*.csv", "s3://bucket/b.csv"]})
    assert spec.variants[0].spec.city.trips == [f"{tide.parent}/a/*.csv", "s3://bucket/b.csv"]
    assert spec.output == f"{tide.parent}/results"
    assert load_spec(tide, output="out").output == f"{tmp_path}/out"


def test_a_sweep_runs_every_combination_and_an_override_pins_a_key(tmp_path):
    job = write_tide(
        tmp_path, TIDE + '[sweep]\nseed = [1, 2]\nreposition.depot.bikes = [0, 5]\n"simulate.days" = [7, 8]'
    )
    variants = load_spec(job, {"simulate.days": 3}).variants
    assert [(v.spec.seed, v.spec.reposition.depot[0].bikes, v.spec.simulate.days) for v in variants] == [
        (1, 0, 3),
        (1, 5, 3),
        (2, 0, 3),
        (2, 5, 3),
    ]
    assert variants[1].name == "seed=1, reposition.depot.bikes=5"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("4", 4),
        ("[1, 2]", [1, 2]),
        ("all", "all"),
        ("2023-01-02", dt.date(2023, 1, 2)),
        ("a=b.csv", "a=b.csv"),
    ],
)
def test_an_override_is_toml_or_else_text(text, value):
    assert parse_override(f"some.key={text}") == ("some.key", value)


@pytest.mark.parametrize(
    ("sections", "steps"),
    [
        ({}, "city"),
        ({"simulate": {}}, "city demand demand-model streets riding simulate"),
        ({"reposition": {"penalties": "p.csv"}}, "city streets status reposition"),
        (
            {"simulate": {}, "reposition": {}},
            "city demand demand-model streets riding status inventory reposition simulate",
        ),
    ],
)
def test_steps_bring_in_what_they_need(sections, steps):
    spec = load_spec({"city": {"stations": "s.csv"}, **sections}).variants[0].spec
    assert " ".join(step.name for step in steps_of(spec)) == steps


def test_generated_files_are_in_step_with_the_code():
    files = generated_files()
    assert {str(path.relative_to(ROOT)) for path in ROOT.glob("schemas/**/*.json")} <= set(files)
    for path, content in files.items():
        assert (ROOT / path).read_text() == content, f"{path} is out of date: run `make schemas`"
