"""A Pyomo model as a `Program`. Callers hold the Pyomo lock."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.linear import LinearRepnVisitor
from scipy import sparse

from vssbatch.models.arrays import Floats, require
from vssbatch.models.solver.program import TOLERANCE, Program

# Pyomo's other kinds of constraint, which must not be passed over in silence.
UNSUPPORTED = frozenset({"SOSConstraint", "LogicalConstraint", "Disjunct", "Disjunction", "Complementarity"})


@dataclass(frozen=True)
class Translation:
    """The program, and the component behind each of its columns and rows."""

    program: Program
    columns: list[Any]
    rows: list[Any]

    def present_values(self) -> Floats:
        """The variables' values. One without a value is NaN, unless nothing depends on it."""
        program = self.program
        values = np.array([variable.value for variable in self.columns], dtype=float)
        used = program.cost != 0
        used[program.matrix.indices] = True
        arrays = program.arrays()
        return np.where(np.isnan(values) & ~used, np.clip(0.0, arrays.lower, arrays.upper), values)


def translate(model: Any) -> Translation:
    """Every free variable is a column and every active constraint a row. Fixed variables are constants."""
    unsupported = sorted(UNSUPPORTED & {kind.__name__ for kind in model.collect_ctypes(active=True)})
    require(not unsupported, f"{model.name} has components that are not linear: {', '.join(unsupported)}")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    require(len(objectives) <= 1, f"{model.name} has {len(objectives)} active objectives")

    visitor = LinearRepnVisitor({})
    declared = list(model.component_data_objects(pyo.Var))
    visitor.var_map.update((id(variable), variable) for variable in declared if not variable.fixed)
    offset, costs = _linear(visitor, objectives[0].expr, objectives[0]) if objectives else (0.0, {})

    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    sides: list[tuple[float, float]] = []
    starts, variables, coefficients = [0], list[int](), list[float]()
    for constraint in rows:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        constant, terms = _linear(visitor, body, constraint)
        lower, upper = _sides(lower, upper)
        sides.append((lower - constant, upper - constant))
        variables.extend(terms)
        coefficients.extend(terms.values())
        starts.append(len(variables))
    for variable in declared:
        if variable.fixed and _fixed_outside_its_domain(variable):
            rows.append(variable)
            sides.append((1.0, math.inf))
            starts.append(len(variables))

    # The visitor has added any variables that belong to other models.
    columns = list(visitor.var_map.values())
    position = {key: column for column, key in enumerate(visitor.var_map)}
    cost = np.zeros(len(columns))
    cost[[position[key] for key in costs]] = list(costs.values())
    entries = np.array(coefficients, float), np.array([position[key] for key in variables], int), starts
    row_lower, row_upper = np.array(sides, float).reshape(-1, 2).T
    lower, upper = np.array([_sides(*variable.bounds) for variable in columns], float).reshape(-1, 2).T
    program = Program(
        cost,
        sparse.csr_array(entries, shape=(len(rows), len(columns))),
        row_lower,
        row_upper,
        lower,
        upper,
        [_is_integer(variable) for variable in columns],
        offset,
        maximise=bool(objectives) and objectives[0].sense == pyo.maximize,
    )
    return Translation(program, columns, rows)


def _linear(visitor: Any, expression: Any, owner: Any) -> tuple[float, dict[int, float]]:
    """An expression's constant, and its coefficients by the `id` of their variable."""
    form = visitor.walk_expression(expression)
    # Not `require`: a component's name is slow to make.
    if form.nonlinear is not None:
        raise ValueError(f"{owner.name} is not linear")
    total = sum(form.linear.values(), form.constant)
    if not (isinstance(total, Real) and math.isfinite(total)):
        raise ValueError(
            f"{owner.name} has a term that is not a finite number, or a fixed variable with no value"
        )
    return form.constant, form.linear


def _sides(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _is_integer(variable: Any) -> bool:
    if variable.is_continuous():
        return False
    if not variable.is_integer():
        raise ValueError(f"the domain of {variable.name} is neither an interval nor a range of integers")
    return True


def _fixed_outside_its_domain(variable: Any) -> bool:
    value, (lower, upper) = variable.value, _sides(*variable.bounds)
    if value is None:
        return False
    fractional = variable.is_integer() and abs(value - round(value)) > TOLERANCE
    return fractional or not lower - TOLERANCE <= value <= upper + TOLERANCE
