"""Whether a status can be planned from: what it holds, against the station list and recent nights."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from vssbatch.inputs.stations.counts import reopened, usable_docks


@dataclass(frozen=True)
class Limits:
    """Each is the key of `[city]` that has `status_` before its name."""

    min_coverage: float
    station_max_age_s: float
    max_disabled_share: float
    min_docks_share: float
    min_bikes_share: float
    min_free_share: float
    max_change: float


@dataclass(frozen=True)
class Measures:
    """Of the installed stations that have a status, once a system closed for the night has reopened."""

    listed_stations: int
    covered_stations: int
    stale_stations: int
    bikes: int
    free_docks: int
    usable_docks: int
    listed_docks: int
    disabled_share: float
    """Of the bikes and docks at the stations that claim to serve riders, as reported."""


@dataclass(frozen=True)
class Night:
    """A status that passed the gate."""

    covered_stations: int
    bikes: int
    usable_docks: int


@dataclass(frozen=True)
class Gate:
    """`unsized` stations were left out of the list because the status gave them no capacity."""

    limits: Limits
    nights: Sequence[Night] = ()
    unsized: int = 0

    def is_stale(self, at: dt.datetime) -> pl.Expr:
        """A station that does not say when it last reported is believed."""
        age_s = (pl.lit(at) - pl.col("last_reported")).dt.total_seconds()
        return (age_s > self.limits.station_max_age_s).fill_null(False)

    def measure(self, rows: pl.DataFrame, capacity: pl.Series, at: dt.datetime) -> Measures:
        """`rows` are those of `read_status`, taken `at` a time in UTC."""
        rows = rows.with_columns(capacity=capacity.gather(rows["station"]).cast(pl.Int64))
        rows = rows.filter("is_installed", pl.col("capacity") > 0)
        serving = rows.filter("is_renting", "is_returning")
        disabled = int((serving["disabled_bikes"] + serving["disabled_docks"]).sum())
        sound = int((serving["bikes"] + serving["docks"].fill_null(serving["capacity"])).sum())
        rows = reopened(reopened(rows, "bikes"), "docks")
        usable = pl.Series(usable_docks(rows, rows["capacity"].to_numpy(), rows["is_returning"].to_numpy()))
        room = (pl.lit(usable) - pl.col("bikes")).clip(0)
        return Measures(
            int((capacity > 0).sum()) + self.unsized,
            rows.height,
            rows.filter(self.is_stale(at)).height,
            int(rows["bikes"].sum()),
            int(rows.select(pl.coalesce(pl.when("is_returning").then("docks"), room).sum()).item()),
            int(usable.sum()),
            int(rows["capacity"].sum()),
            disabled / max(disabled + sound, 1),
        )

    def fault(self, found: Measures) -> str | None:
        """Why the status is broken as a whole, and the key that says so."""
        return next(self._against_list(found), None) or self._against_nights(found)

    def _against_list(self, found: Measures) -> Iterator[str]:
        limits, covered, listed = self.limits, found.covered_stations, found.listed_stations
        if covered < limits.min_coverage * listed:
            yield (
                f"only {covered:,} of the {listed:,} listed stations are installed and have a status "
                f"(city.status_min_coverage is {limits.min_coverage:g})"
            )
        if covered - found.stale_stations < limits.min_coverage * listed:
            yield (
                f"only {covered - found.stale_stations:,} of the {listed:,} listed stations have reported within "
                f"{limits.station_max_age_s:,.0f} s (city.status_station_max_age_s; city.status_min_coverage is "
                f"{limits.min_coverage:g})"
            )
        if found.disabled_share > limits.max_disabled_share:
            yield (
                f"{found.disabled_share:.0%} of the bikes and docks are disabled at the stations that claim to "
                f"serve riders (city.status_max_disabled_share is {limits.max_disabled_share:g})"
            )
        for count, what, key, least in (
            (found.usable_docks, "working docks", "docks", limits.min_docks_share),
            (found.bikes, "bikes", "bikes", limits.min_bikes_share),
            (found.free_docks, "free docks", "free", limits.min_free_share),
        ):
            if count < least * found.listed_docks:
                yield (
                    f"it shows {count:,} {what} at stations that are listed with {found.listed_docks:,} docks "
                    f"(city.status_min_{key}_share is {least:g})"
                )

    def _against_nights(self, found: Measures) -> str | None:
        """One like night is enough, so a change that was let through once is the norm from then on."""
        for name, what in (
            ("covered_stations", "stations"),
            ("usable_docks", "working docks"),
            ("bikes", "bikes"),
        ):
            now, before = getattr(found, name), sorted(getattr(night, name) for night in self.nights)
            if before and all(abs(now - each) > self.limits.max_change * max(now, each) for each in before):
                span = f"{before[0]:,}" + f" to {before[-1]:,}" * (before[-1] > before[0])
                return (
                    f"it shows {now:,} {what}, against {span} on recent nights (city.status_max_change is "
                    f"{self.limits.max_change:g}; if the change is real, one run with "
                    "`--set city.status_max_change=1` makes it the norm)"
                )
        return None
