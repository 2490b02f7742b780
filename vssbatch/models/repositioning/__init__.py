"""Static repositioning (Raviv, Tzur and Forma 2013): the problem, its checker and its heuristic."""

from vssbatch.models.repositioning.checker import Checked, InvalidPlan, check_plan
from vssbatch.models.repositioning.heuristic import plan_routes, warm_up
from vssbatch.models.repositioning.plan import Plan, Route, idle_plan
from vssbatch.models.repositioning.problem import Repositioning, Truck

__all__ = [
    "Checked",
    "InvalidPlan",
    "Plan",
    "Repositioning",
    "Route",
    "Truck",
    "check_plan",
    "idle_plan",
    "plan_routes",
    "warm_up",
]
