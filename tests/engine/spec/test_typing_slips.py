import pytest

from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec, parse_override
from vssbatch.errors import InputError


def write(tide, value):
    lines = tide.read_text().split("\n")
    line = next(k for k, each in enumerate(lines) if each.startswith("trips ="))
    lines[line] = f"trips = {value}"
    tide.write_text("\n".join(lines), encoding="utf-8")
    return line + 1


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (r'"C:\Users\planner\trips.csv"', "backslash"),
        (r'"data\trips.csv"', r"backslash of \\t"),
        (r'["trips.csv", "data\new*.csv"]', r"backslash of \\n"),
        (r'"data\"', "backslash"),
        (r'"data\\trips.csv"', "only on Windows"),
        (r"'data\trips.csv'", "only on Windows"),
        ("\u201ctrips.csv\u201d", "curly quotes"),
        ('"trips.csv\u201d', "curly quotes"),
        ("'trips.csv\u2019", "curly quotes"),
        ("[\u201etrips.csv\u201c]", "curly quotes"),
    ],
)
def test_a_slip_is_named_and_its_remedy_works(tide, value, cause):
    (tide.parent / "data").mkdir()
    (tide.parent / "trips.csv").rename(tide.parent / "data" / "trips.csv")
    line = write(tide, value)
    with pytest.raises(InputError, match=f"line {line}\\b.*{cause}"):
        load_spec(tide)
    write(tide, '"data/trips.csv"')
    assert check(load_spec(tide))[0].job.quality["trips"]["kept"] == 120


@pytest.mark.parametrize("key", ["city.trips", "output"])
def test_an_override_is_held_to_the_same(tide, key):
    with pytest.raises(InputError, match=r"as overridden.*backslash"):
        load_spec(tide, dict([parse_override(key + r'="data\results"')]))


def test_a_file_that_has_such_a_name_is_read(tide):
    (tide.parent / "trips.csv").rename(tide.parent / "a\\b.csv")
    write(tide, "'a\\b.csv'")
    assert check(load_spec(tide))[0].job.quality["trips"]["kept"] == 120


def test_curly_quotes_in_a_comment_are_not_blamed(tide):
    write(tide, "# the \u201cbig\u201d file")
    with pytest.raises(InputError, match="Invalid value"):
        load_spec(tide)
