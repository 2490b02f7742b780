from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pytest

from tests.models.solver.toys import AMPLE, best_load, load_truck, truck
from vssbatch.models.solver import formulations
from vssbatch.models.solver.formulations import broken, solve_model
from vssbatch.models.solving import Stop


def test_the_optimum_is_loaded_into_the_model():
    assert [load_truck(seed) for seed in range(10)] == [("optimal", best_load(seed)) for seed in range(10)]


def test_constants_fixed_and_unused_variables_and_duals():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    model.given, model.unused = pyo.Var(domain=pyo.Integers), pyo.Var(bounds=(2, 3))
    model.given.fix(3)
    model.need = pyo.Constraint(expr=(5, model.given * model.x + model.y - 1, 50))
    model.true = pyo.Constraint(expr=model.given <= 3)
    model.always = pyo.Constraint(expr=pyo.Constraint.Feasible)
    model.off = pyo.Constraint(expr=model.x <= -1)
    model.off.deactivate()
    model.cost = pyo.Objective(expr=6 * model.x + 5 * model.y + model.given + 100)
    model.dual, model.rc = pyo.Suffix(), pyo.Suffix()
    solved = solve_model(model, AMPLE).solved("a plan")
    assert (solved.status, solved.objective, solved.bound) == ("optimal", 115, 115)
    assert (model.x.value, model.y.value, model.given.value) == (2, 0, 3)
    assert 2 <= model.unused.value <= 3
    assert (model.dual[model.need], model.rc[model.y]) == pytest.approx((2, 3))
    model.given.fix(4)
    assert solve_model(model, AMPLE).status == "infeasible"
    assert (model.x.value, len(model.dual)) == (2, 0)


def test_trivial_models():
    model = pyo.ConcreteModel()
    assert solve_model(model, AMPLE).objective == 0
    model.never = pyo.Constraint(expr=pyo.Constraint.Infeasible)
    assert solve_model(model, AMPLE).status == "infeasible"


def test_a_variable_fixed_outside_its_bounds_is_infeasible():
    model = truck(0)
    model.take[0].fix(0)
    model.take[0].setlb(1)
    assert (solve_model(model, AMPLE).status, broken(model)) == ("infeasible", ["take[0]"])


def test_present_values_are_the_warm_start_only_when_asked():
    model = truck(0)
    model.unused = pyo.Var(domain=pyo.PositiveIntegers)
    model.take[2].value = 1
    profit = pyo.value(model.profit)
    assert broken(model) == []
    assert not solve_model(model, Stop(0)).has_solution
    assert solve_model(model, Stop(0), warm_start=True).objective == profit
    model.take.set_values(dict.fromkeys(range(8), 1))
    assert broken(model) == ["fits"]
    assert solve_model(model, AMPLE, warm_start=True).objective == best_load(0)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (lambda m: pyo.Constraint(expr=m.take[0] * m.take[1] <= 0), "extra is not linear"),
        (lambda m: pyo.Constraint(expr=float("nan") * m.take[0] <= 1), "extra has a term"),
        (lambda m: m.take[0].fix(None) or pyo.Var(), "profit has a term"),
        (lambda m: pyo.Objective(expr=m.take[0]), "2 active objectives"),
        (lambda m: pyo.SOSConstraint(var=m.take, sos=1), "SOSConstraint"),
        (lambda m: pyo.Var(domain=pyo.RangeSet(0, 10, 5)), "domain of extra"),
    ],
)
def test_what_cannot_be_translated_is_named(extra, message):
    model = truck(0)
    model.extra = extra(model)
    with pytest.raises(ValueError, match=message):
        solve_model(model, AMPLE)


def test_other_threads_can_build_while_highs_runs(monkeypatch):
    solve, built = formulations.solve, []

    def build_and_solve(*arguments):
        built.append(pool.submit(truck, 1).result(timeout=20))
        return solve(*arguments)

    monkeypatch.setattr(formulations, "solve", build_and_solve)
    with ThreadPoolExecutor(1) as pool:
        assert load_truck(0) == ("optimal", best_load(0))
    assert len(built) == 1
