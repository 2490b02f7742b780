"""How much better could the night be: by better routes, and by the hours that the trucks leave unused?"""

from dataclasses import dataclass, replace

from vssbatch.models.repositioning import Checked, Plan, Repositioning, check_plan, idle_plan, warm_up
from vssbatch.models.repositioning.heuristic import cool_routes
from vssbatch.models.repositioning.measures import least_penalty
from vssbatch.models.solving import Solved, Stop
from vssbatch.steps.kit.work import Work

NOTHING = 1e-6
LEAST_UNUSED = 0.1
"""The share of the shifts below which time is left only because no further stop fits."""
LEAST_GAIN = 0.02
"""The share of the avoidable penalty that is worth a planner's attention."""
TRIAL_SHARE, MOST_TRIAL_S, MOST_TRIAL_ITERATIONS = 0.05, 2.0, 5000


@dataclass(frozen=True)
class Proof:
    """How far the plan's cost lies below that of sending no truck, and how far any plan's can."""

    improvement: float
    most_improvement: float | None

    @property
    def share(self) -> float | None:
        if self.most_improvement is None:
            return None
        if self.most_improvement - self.improvement <= NOTHING:
            return 1.0
        return max(self.improvement, 0) / max(self.most_improvement, NOTHING)


@dataclass(frozen=True)
class FreeDriving:
    """What a plan that ignores the cost of driving adds to the plan."""

    gain: float
    work_s: float
    driving_s: float


def proof_of(problem: Repositioning, solved: Solved[Plan]) -> Proof:
    idle = check_plan(problem, idle_plan(problem)).objective
    return Proof(idle - solved.objective, None if solved.bound is None else idle - solved.bound)


def unused_s(problem: Repositioning, checked: Checked) -> float:
    return max(float(problem.work_s.sum() - checked.work_s.sum()), 0.0)


def try_free_driving(
    work: Work, problem: Repositioning, plan: Plan, limit: Stop, seed: int
) -> FreeDriving | None:
    """A short search from the plan. None where the cost of driving cannot be what holds the trucks back."""
    checked = check_plan(problem, plan)
    has_time = unused_s(problem, checked) > LEAST_UNUSED * problem.work_s.sum()
    has_work = checked.penalty - least_penalty(problem) > NOTHING
    if not (problem.travel_cost_per_s and has_time and has_work):
        return None
    stop = (
        Stop(min(TRIAL_SHARE * limit.seconds, MOST_TRIAL_S))
        if limit.iterations is None
        else Stop(limit.seconds, min(limit.iterations, MOST_TRIAL_ITERATIONS))
    )
    free = check_plan(problem, work.call(drive_for_free, problem, plan, stop, seed))
    if checked.penalty - free.penalty <= NOTHING:
        return FreeDriving(0.0, 0.0, 0.0)
    return FreeDriving(
        checked.penalty - free.penalty,
        float(free.work_s.sum() - checked.work_s.sum()),
        float(free.driving_s.sum() - checked.driving_s.sum()),
    )


def drive_for_free(problem: Repositioning, start: Plan, stop: Stop, seed: int) -> Plan:
    warm_up(problem.kinds is not None)
    return cool_routes(replace(problem, travel_cost_per_s=0.0), start, stop, seed, (0.5, 1.0)).solution
