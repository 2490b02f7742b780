import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import Client

from tests.clusters import Cluster, until
from tests.models.solver.toys import AMPLE, best_load, knapsacks, load_truck
from tests.overruns import Overruns
from vssbatch.models.solver.answer import SolverError
from vssbatch.models.solver.children import MODULE, close_idle
from vssbatch.models.solver.program import Program
from vssbatch.models.solver.solve import solve
from vssbatch.models.solving import Stop

ROOT = Path(__file__).parents[3]


def solvers(pid=None):
    found = []
    for child in psutil.Process(pid).children():
        with suppress(psutil.NoSuchProcess):
            found += [child] if MODULE in child.cmdline() else []
    return found


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE and process.num_threads() == 1
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def overruns(tmp_path):
    with Overruns(tmp_path).in_this_process() as overruns:
        yield overruns


def test_an_overrun_returns_the_best_so_far_and_the_next_solve_works(overruns):
    program = knapsacks(20, 3)
    best = solve(program, AMPLE)
    (child,) = solvers()
    overruns.arm(after=("incumbent", "bound"))
    answer = solve(program, Stop(0.5), grace_s=0.5)
    assert overruns.sprung
    assert not child.is_running()
    assert (answer.status, answer.cause) == ("overran", "HiGHS was still running 0.5 s after its time limit")
    assert (program.matrix @ answer.values <= program.row_upper).all()
    assert answer.objective <= best.objective <= answer.bound < np.inf
    assert solve(program, AMPLE).objective == best.objective


def test_a_child_that_does_not_even_read_cannot_block_the_parent():
    close_idle()
    solve(Program([1]), AMPLE)
    (child,) = solvers()
    child.suspend()
    answer = solve(Program(np.ones(100_000)), Stop(0), np.ones(100_000), grace_s=0.1)
    assert (answer.status, answer.objective, answer.bound) == ("overran", 100_000, None)


def test_an_overrun_with_nothing_found_is_an_answer_without_a_solution(overruns):
    overruns.arm(after=())
    answer = solve(knapsacks(20, 3), Stop(0.1), grace_s=0.1)
    assert (answer.status, answer.has_solution) == ("overran", False)


def test_a_crash_returns_the_best_so_far_or_else_raises_its_cause(overruns):
    overruns.arm(number=signal.SIGKILL)
    answer = solve(knapsacks(20, 3), AMPLE)
    assert (answer.status, answer.has_solution) == ("overran", True)
    assert "signal 9" in answer.cause
    overruns.arm(after=(), number=signal.SIGKILL)
    with pytest.raises(SolverError, match=r"20 columns and 3 rows: .* signal 9 .* memory"):
        solve(knapsacks(20, 3), AMPLE)


def test_an_idle_child_is_reused_and_replaced_when_it_has_died():
    close_idle()
    load_truck(0)
    (child,) = solvers()
    load_truck(1)
    assert solvers() == [child]
    child.kill()
    until(lambda: ended(child))
    assert load_truck(2) == ("optimal", best_load(2))


def test_the_child_imports_nothing_heavy():
    code = f"import sys, {MODULE}; print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split())
    assert modules & {"highspy", "scipy", "pyomo", "numba", "polars", "dask"} == {"highspy"}


def test_a_child_dies_with_a_parent_that_is_killed_in_mid_solve():
    """A large LP reports nothing on its way, so no broken pipe can end it."""
    code = """
import numpy as np
from scipy import sparse
from vssbatch.models.solver.program import Program
from vssbatch.models.solver.solve import solve
from vssbatch.models.solving import Stop
matrix = sparse.random_array((10_000, 20_000), density=0.001, rng=np.random.default_rng(0))
solve(Program(-np.ones(20_000), matrix, row_upper=1, upper=1), Stop(100))
"""
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT) as parent:
        try:
            (child,) = until(lambda: solvers(parent.pid))
            until(lambda: child.cpu_times().user > 0.7)
        finally:
            parent.kill()
    assert until(lambda: ended(child), seconds=10)


def test_a_daemonic_worker_with_four_threads_finishes_many_solves_and_survives_an_overrun(tmp_path):
    overruns = Overruns(tmp_path / "overruns")
    with Cluster(tmp_path / "cluster", **overruns.environment) as cluster:
        cluster.start_scheduler()
        # Unlike `start_worker`, this keeps the nanny, whose worker is a daemon.
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        path = f"{overruns.environment['PYTHONPATH']}:{ROOT}"
        cluster.start("dask", "worker", cluster.address, *local, "--nthreads", 4, PYTHONPATH=path)
        with Client(cluster.address, set_as_default=False) as client:
            answers = client.gather(client.map(load_truck, range(100)))
            assert answers == [("optimal", best_load(seed)) for seed in range(100)]
            overruns.arm()
            status, profit = client.submit(load_truck, 0, Stop(0.3), warm_start=True, grace_s=0.3).result()
            assert (status, overruns.sprung) == ("overran", True)
            assert 0 <= profit <= best_load(0)
            assert client.submit(load_truck, 100).result() == ("optimal", best_load(100))
