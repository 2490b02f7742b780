"""Tables that are read whole and strictly: a bad cell stops the run, with its place."""

from collections.abc import Sequence

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.tables import Table, as_text
from vssbatch.inputs.files.text import MALFORMED, PLACE

SOURCE = "#source"
"""The column that holds the start of a row's place in a message, such as "stations.csv, line"."""

MISSING = [
    *("", "na", "n/a", "n.a.", "<na>", "#n/a", "#n/d", "#nv", "nan", "nat"),
    *("null", "(null)", "<null>", "#null!", "none", "nil", "undefined", "\\n", "-", "--", "\u2013", "\u2014"),
]
"""How exports spell an empty cell, in lower case."""

FLAGS = dict.fromkeys(["1", "1.0", "true", "t", "yes", "y", "oui"], True) | dict.fromkeys(
    ["0", "0.0", "false", "f", "no", "n", "non"], False
)
"""How exports spell true and false, in lower case."""


def without_missing(words: pl.Series) -> pl.Series:
    """Trimmed text, with a null for every spelling of an empty cell."""
    words = words.str.strip_chars()
    return words.set(words.str.to_lowercase().is_in(MISSING).fill_null(False), None)


class Sheet:
    """A table's cells by role. A role that has no column reads as nulls."""

    def __init__(self, table: Table, further: Sequence[str] = ()) -> None:
        self.table = table
        batches = list(table.batches(list(dict.fromkeys([*table.columns.values(), *further]))))
        if not sum(batch.height for batch in batches):
            raise InputError(f"{table.name} has a header but no rows. Check that it was saved whole.")
        self.cells = pl.concat(batches)
        for line, content in self.cells.drop_nulls(MALFORMED).select(PLACE, MALFORMED).head(1).rows():
            if table.is_json:
                raise InputError(
                    f"{table.name}, line {line}: {content[:120]!r} is not one JSON object. Mend or remove it."
                )
            raise InputError(
                f"{table.name}, line {line}: {content[:120]!r} does not have the header's "
                f"{len(table.header)} cells. Put quotes around a cell that holds {table.separator!r}, "
                "and keep the separators of empty cells."
            )

    def frame(self, *columns: pl.Series) -> pl.DataFrame:
        """The given columns beside each row's `SOURCE` and `PLACE`."""
        source = pl.lit(f"{self.table.name}, {self.table.unit}").alias(SOURCE)
        return self.cells.select(pl.col(PLACE).cast(pl.Int64)).with_columns(source, *columns)

    def text(self, role: str) -> pl.Series:
        return without_missing(self._written(role))

    def codes(self, role: str) -> pl.Series:
        """Like `text`, but among codes of capital letters, "NA" is one too."""
        words, written = self.text(role), self._written(role)
        is_lettered = words.str.contains("^[A-Z]{1,4}$").any()
        return written.zip_with((written == "NA").fill_null(False), words) if is_lettered else words

    def ids(self, role: str) -> pl.Series:
        # A feed is not the user's to mend. Its row without an id matches no station, and is counted as such.
        ids = self._written(role).fill_null("") if self.table.is_gbfs else self.codes(role)
        self.refuse(ids.is_null(), role, "is not an id. Fill it in, or remove the row.")
        return ids

    def number(self, role: str, *, small: bool = False) -> pl.Series:
        """Finite numbers or nulls. In a column of `small` numbers no comma can mark thousands."""
        cells = self._cells(role)
        if cells.dtype.is_numeric():
            numbers = cells.cast(pl.Float64).fill_nan(None)
        else:
            numbers = self._parse_numbers(role, small)
        self.refuse(~numbers.is_finite(), role, "is not finite. Write a number, or leave it empty.")
        return numbers.alias(role)

    def position(self, required: bool = True) -> list[pl.Series]:
        """`lat` and `lon`, from their own columns or from a `point` such as "48.85, 2.35"."""
        roles = (
            ("point", "point")
            if "point" in self.table.columns and "lat" not in self.table.columns
            else ("lat", "lon")
        )
        if roles[0] == "point":
            written = self.text("point")
            degrees = [
                written.str.extract(r"^(-?[\d.]+)\s*,\s*(-?[\d.]+)$", k).cast(pl.Float64, strict=False)
                for k in (1, 2)
            ]
            self.refuse(
                written.is_not_null() & (degrees[0] + degrees[1]).is_null(),
                "point",
                'is not "latitude,longitude".',
            )
        else:
            degrees = [self.number(role, small=True) for role in roles]
        for role, each, most in zip(roles, degrees, (90, 180), strict=True):
            complaint = f"is not in degrees from -{most} to {most}. Check that lat and lon are not swapped."
            self.refuse(each.abs() > most, role, complaint)
            self.refuse(each.is_null() & required, role, "is not in degrees. Fill it in.")
        return [degrees[0].alias("lat"), degrees[1].alias("lon")]

    def count(self, role: str) -> pl.Series:
        numbers = self.number(role)
        wrong = (numbers < 0) | (numbers > 1e6) | (numbers != numbers.floor())
        self.refuse(wrong, role, "is not a count. Write a whole number from 0 to 1000000.")
        return numbers.cast(pl.Int32)

    def time_of_day(self, role: str) -> pl.Series:
        """Seconds after midnight, or nulls. Hours may run on past 24."""
        written = self.text(role)
        parts = written.str.extract_groups(
            r"(?i)^(\d\d?)[:h]([0-5]\d)(?::([0-5]\d)(?:\.0+)?)? *(?:([ap])\.?m\.?)?$"
        ).struct.unnest()
        hours, minutes, seconds = (parts[name].cast(pl.Int64, strict=False) for name in "123")
        hours = (hours % 12 + 12 * (parts["4"].str.to_lowercase() == "p").cast(pl.Int64)).fill_null(hours)
        self.refuse(
            written.is_not_null() & (hours + minutes).is_null(), role, 'is not a time of day such as "08:00".'
        )
        return (3600 * hours + 60 * minutes + seconds.fill_null(0)).alias(role)

    def flag(self, role: str) -> pl.Series:
        words = self.text(role).str.to_lowercase()
        flags = words.replace_strict(FLAGS, default=None, return_dtype=pl.Boolean)
        self.refuse(flags.is_null() & words.is_not_null(), role, "is not a flag. Write true or false.")
        return flags

    def refuse(self, wrong: pl.Series, role: str, complaint: str) -> None:
        """Raise for the first row that is `wrong`, if there is one."""
        rows = wrong.arg_true()
        if rows.len():
            value = self._cells(role)[rows[0]]
            more = f" {rows.len() - 1:,} more rows have the same fault." if rows.len() > 1 else ""
            raise InputError(
                f"{self.table.name}, {self.table.unit} {self.cells[PLACE][rows[0]]}, "
                f"column {self.table.columns.get(role, role)!r}: "
                f"{'an empty cell' if value is None else repr(str(value)[:80])} {complaint}{more}"
            )

    def _cells(self, role: str) -> pl.Series:
        column = self.table.columns.get(role, role)
        if column in self.cells.columns:
            return self.cells[column]
        return pl.repeat(None, self.cells.height, dtype=pl.String, eager=True)

    def _written(self, role: str) -> pl.Series:
        return as_text(self._cells(role)).str.normalize("NFC").str.strip_chars().alias(role)

    def _parse_numbers(self, role: str, small: bool) -> pl.Series:
        words = self.text(role).str.replace("\u2212", "-", literal=True)
        has_comma, is_european = words.str.contains(",", literal=True), self.table.separator == ";"
        if has_comma.any() or is_european:
            grouped = words.str.contains(r"^-?[1-9]\d{0,2}[,.]\d{3}$")
            # Between semicolons a point is a decimal mark only if another cell, such as 0.5, shows it to be.
            has_decimal_point = (words.str.contains(".", literal=True) & ~grouped).any()
            decimal_comma = is_european or (has_comma & ~grouped).any()
            if not small and (has_comma.any() or not has_decimal_point):
                self.refuse(
                    grouped & ~has_comma if decimal_comma else has_comma,
                    role,
                    "could be thousands or a decimal. Write numbers without thousands separators"
                    + (", and decimals with a comma." if decimal_comma else "."),
                )
            words = words.str.replace(",", ".", literal=True)
        numbers = words.cast(pl.Float64, strict=False)
        self.refuse(
            numbers.is_null() & words.is_not_null(),
            role,
            "is not a number. Write digits, without units or thousands separators.",
        )
        return numbers


def without_repeats(rows: pl.DataFrame, key: Sequence[str], values: Sequence[str], what: str) -> pl.DataFrame:
    """One row for each key, sorted. Rows that share a key must agree in their values."""
    rows = rows.sort(key, maintain_order=True)
    again = pl.all_horizontal(pl.col(column).eq_missing(pl.col(column).shift()) for column in key)
    differs = pl.any_horizontal(pl.col(column).ne_missing(pl.col(column).shift()) for column in values)
    conflicts = rows.select(again & differs).to_series().arg_true()
    if conflicts.len():
        first, second = (f"{rows[SOURCE][k]} {rows[PLACE][k]}" for k in (conflicts[0] - 1, conflicts[0]))
        raise InputError(f"{second}: {what} as in {first}, but with other values. Keep one of the two.")
    return rows.filter(~again)
