"""`[clusters]`: nearly self-contained groups of stations, and a job cut down to one of them."""

from dataclasses import replace
from typing import Annotated, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from vssbatch.inputs.trips.station_pairs import within
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.communities import containment, find_clusters
from vssbatch.results.schema import INTEGER, NUMBER, STATION_ID, Column, Table
from vssbatch.steps.city.step import count_between, need_history
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import History, Stations
from vssbatch.steps.kit.settings import Id, Settings
from vssbatch.steps.kit.step import Step
from vssbatch.words import counted


class ClustersSettings(Settings):
    """Groups of stations that can be studied apart. Sweep "clusters.use" to run a study in each."""

    use: int | None = Field(None, ge=0)
    """Run the rest of the job on this cluster alone, counting from 0. Default: only list the clusters."""
    groups: list[Annotated[list[Id], Field(min_length=2)]] | None = Field(None, min_length=1)
    """Your own clusters, as lists of station ids. Default: they are found from the trips, and the busiest is 0."""
    busiest: int | None = Field(None, ge=2)
    """Instead, one cluster of this many stations, those where the most trips start."""
    min_stations: int = Field(6, ge=2)
    """The fewest stations of a cluster that is found."""
    max_stations: int = Field(40, ge=2, le=1000)
    """The most."""
    min_contained: float = Field(0.5, ge=0, le=1)
    """The least share of its stations' one-way trips that stay within it."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min_stations > self.max_stations:
            raise ValueError(
                f"`min_stations` ({self.min_stations}) is above `max_stations` ({self.max_stations})"
            )
        if self.groups and self.busiest:
            raise ValueError("give `groups` or `busiest`, not both")
        return self


CLUSTERS = Table(
    "clusters",
    "The stations of each cluster. The last three columns describe the cluster, over the whole history.",
    (
        Column("cluster", INTEGER, "index", "The cluster, from 0."),
        STATION_ID,
        Column("trips", INTEGER, "trips", "Trips that start and end in it."),
        Column("ending_inside", NUMBER, "share", "Of the trips that start in it, those that end in it."),
        Column("starting_inside", NUMBER, "share", "Of the trips that end in it, those that start in it."),
    ),
)


class ClustersStep(Step[ClustersSettings]):
    name = section = "clusters"
    settings_type = ClustersSettings
    tables = (CLUSTERS,)

    def needs(self) -> tuple[type, ...]:
        return (Stations, History)

    def describe(self) -> str:
        return self._found

    def read(self, job: Job) -> None:
        settings, stations, history = self.settings, job.get(Stations), need_history(job)
        trips = job.work.call(count_between, history)
        if settings.groups:
            groups = [
                np.unique([job.station(stations, "clusters.groups", each) for each in group])
                for group in settings.groups
            ]
        elif settings.busiest:
            groups = [np.sort(np.argsort(-trips.sum(axis=1), kind="stable")[: settings.busiest])]
        else:
            groups = job.work.call(
                find_clusters, trips, settings.min_stations, settings.max_stations, settings.min_contained
            )
        rows = [
            (k, station_id, int(trips[np.ix_(members, members)].sum()), *shares)
            for k, members in enumerate(groups)
            for shares in [containment(trips, members)]
            for station_id in stations.ids.gather(members)
        ]
        self._rows = CLUSTERS.frame(rows)
        self._found = (
            f"{counted(len(groups), 'cluster')}, with {len(rows):,} of the {len(stations):,} stations"
        )
        if settings.use is not None:
            if settings.use >= len(groups):
                raise job.refuse("clusters.use", f"there are {len(groups)} clusters, counted from 0.")
            self._cut_down(job, groups[settings.use], trips)

    def compute(self, job: Job) -> None:
        job.add(CLUSTERS, self._rows)
        job.say(f"The city has {self._found}.")

    def _cut_down(self, job: Job, members: Ints, trips: Floats) -> None:
        stations, history = job.get(Stations), job.get(History)
        if not trips[np.ix_(members, members)].any():
            raise job.refuse("clusters.use", "no trip starts and ends within that cluster.")
        part = job.work.call(cut_history, history, members.tolist())
        job.count("trips", part.survey.counts)
        job.count_kept("stations", {"kept": len(members), "outside_cluster": len(stations) - len(members)})
        job.put(part)
        job.put(Stations(stations.frame[members], listed=stations.frame, members=members))
        names = stations.frame[members].select(pl.coalesce("name", "station_id")).to_series()
        job.say(
            f"Cluster {self.settings.use} has {len(members)} stations around "
            f"{names[int(trips[members].sum(axis=1).argmax())]}. "
            "Trips to and from the rest of the city are left out: "
            f"{1 - containment(trips, members)[0]:.0%} of those that start here."
        )


def cut_history(history: History, members: list[int]) -> History:
    return replace(history, survey=within(history.survey, members))
