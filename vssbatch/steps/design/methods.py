"""Each `method` as tasks. All return the design, and the rows of `design_progress`."""

import math
from collections.abc import Callable
from time import perf_counter

import numpy as np

from vssbatch.models.arrays import Bools
from vssbatch.models.design import annealing, genetic
from vssbatch.models.design.assignment import Study
from vssbatch.models.design.attraction import Attraction, Goal
from vssbatch.models.design.choices import Choices, choices_of
from vssbatch.models.design.exact import MOST_ARCS, Design, design_exactly
from vssbatch.models.design.greedy import build_greedily
from vssbatch.models.design.rules import Rules
from vssbatch.models.solving import Solved, Status, Stop
from vssbatch.models.streams import stream
from vssbatch.steps.design.settings import DesignSettings
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.work import Call

ROUNDS, MOST_PARTS, PART_SITES = 40, 4, 100
TRIES_A_MOVE = 40
"""A small problem is done once each possible move has been tried about this often."""
FEWEST_RELOCATIONS = 1000
GREEDY_SHARE = 0.15
GENERATIONS, BATCH = 100, 25
Progress = list[tuple[int, float, float]]


def search(job: Job, settings: DesignSettings, study: Study, rules: Rules) -> tuple[Solved[Design], Progress]:
    if settings.method == "exact":
        solved = _exact(job, settings, study, rules)
        return solved, [(0, solved.seconds, -solved.objective)]
    chosen, progress = choose_sites(job, settings, study, rules)
    design = Design(chosen.solution, job.work.call(Study.assign, study, chosen.solution))
    return Solved(design, chosen.status, chosen.objective, None, chosen.seconds), progress


def choose_sites(
    job: Job, settings: DesignSettings, study: Goal, rules: Rules
) -> tuple[Solved[Bools], Progress]:
    began = perf_counter()
    built, status, progress = {"auto": _auto, "genetic": _genetic, "greedy": _greedy}[settings.method](
        job, settings, study, rules
    )
    rules.check(built)
    return Solved(built, status, -progress[-1][2], None, perf_counter() - began), progress


def _greedy(job: Job, settings: DesignSettings, study: Goal, rules: Rules) -> tuple[Bools, Status, Progress]:
    began = perf_counter()
    built = job.work.call(build_greedily, study, rules, settings.time_limit_s, False)
    value, seconds = job.work.call(value_of, study, built), perf_counter() - began
    return built, "time_limit" if seconds > settings.time_limit_s else "converged", [(0, seconds, value)]


def _auto(job: Job, settings: DesignSettings, study: Goal, rules: Rules) -> tuple[Bools, Status, Progress]:
    """Each round divides the city anew, so that stations can drift anywhere."""
    began, work, rng = perf_counter(), job.work, stream(job.seed, "design rounds")
    built = best = work.call(build_greedily, study, rules, GREEDY_SHARE * settings.time_limit_s, True)
    most = work.call(value_of, study, built)
    progress = [(0, perf_counter() - began, most)]
    parts = min(MOST_PARTS, 2 ** (max(len(rules) // PART_SITES, 1).bit_length() - 1))
    movable = int((built & ~rules.stay).sum())
    move: Callable[..., tuple[Bools, int]] = annealing.anneal
    moves, given, stations = TRIES_A_MOVE * movable * int((~built).sum()), 0.0, rules.stations or 1
    if isinstance(study, Attraction):
        # Each of its moves weighs every free site, and the heat goes by the new stations' worth alone.
        move, moves = annealing.relocate, max(TRIES_A_MOVE * movable, FEWEST_RELOCATIONS)
        given, stations = work.call(value_of, study, rules.stay), max(movable, 1)
    status: Status = "converged" if settings.iteration_limit is None else "iteration_limit"
    each = math.ceil(
        (moves if settings.iteration_limit is None else settings.iteration_limit) / ROUNDS / parts
    )
    for turn in range(1, ROUNDS + 1):
        left_s = settings.time_limit_s - (perf_counter() - began)
        if left_s <= 0:
            return best, "time_limit", progress
        heat = annealing.temperature(max(most - given, 0), stations, turn / (ROUNDS - 2))
        built, part = built if heat else best, annealing.divide(rules, parts, rng)
        stop = Stop(left_s / (ROUNDS + 1 - turn) / math.ceil(parts / work.threads()), each)
        calls = [
            Call(move, part == k, int(rng.integers(1 << 62)), study, rules, built, heat, stop)
            for k in range(parts)
        ]
        found = work.together(calls)
        status = "time_limit" if any(0 < tried < each for _, tried in found) else status
        built, value = work.call(annealing.merge, study, rules, built, [design for design, _ in found], heat)
        best, most = (built, value) if value > most else (best, most)
        progress.append((turn, perf_counter() - began, most))
    return best, status, progress


def _genetic(job: Job, settings: DesignSettings, study: Goal, rules: Rules) -> tuple[Bools, Status, Progress]:
    began, work = perf_counter(), job.work
    population, progress = (
        work.call(genetic.first_population, rules, settings.population, job.seed),
        Progress(),
    )
    status: Status | None = None
    while status is None:
        batches = np.array_split(population, math.ceil(len(population) / BATCH))
        values = np.concatenate(work.map(genetic.fitness, batches, study))
        generation, seconds, best = len(progress), perf_counter() - began, population[values.argmax()]
        progress.append((generation, seconds, float(values.max())))
        found_in, found_s, _ = max(progress, key=lambda row: row[2])
        if generation - found_in >= settings.stall_generations:
            status = "converged"
        elif generation >= (GENERATIONS if settings.iteration_limit is None else settings.iteration_limit):
            status = "iteration_limit"
        elif seconds >= settings.time_limit_s or seconds - found_s > settings.stall_s:
            status = "time_limit"
        else:
            population = work.call(genetic.next_population, population, values, rules, job.seed, generation)
    return best, status, progress


def _exact(job: Job, settings: DesignSettings, study: Study, rules: Rules) -> Solved[Design]:
    choices = job.work.call(all_choices, study)
    if choices is None:
        raise job.refuse(
            "design.method",
            f'the journeys have over {MOST_ARCS:,} useful arcs in all, too many for "exact". '
            'Use "auto", or fewer sites and pairs of zones.',
        )
    stop = Stop(settings.time_limit_s, settings.iteration_limit)
    solved = job.work.call(design_exactly, study, choices, rules, settings.prices(), stop)
    if solved.status != "optimal":
        limit = "iteration_limit" if solved.status == "iteration_limit" else "time_limit_s"
        job.warn(
            f"The exact model was cut short, so this design may be far from the best. Raise `design.{limit}`."
        )
    return solved


def value_of(study: Goal, built: Bools) -> float:
    return study.value(built)


def all_choices(study: Study) -> list[Choices] | None:
    found, arcs = [], 0
    for journey in range(len(study.journeys.trips)):
        found.append(choices_of(study, journey))
        if (arcs := arcs + len(found[-1].tail)) > MOST_ARCS:
            return None
    return found
