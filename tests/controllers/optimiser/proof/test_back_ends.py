import signal
import threading

import numpy as np
import pytest

from controllers.optimiser.cone import mixed_integer
from controllers.optimiser.cone.mixed_integer import BACK_ENDS, Ending, ending_of, result_of
from controllers.optimiser.cone.program import Program
from controllers.optimiser.proof.effort import watching

pytestmark = pytest.mark.parametrize("name", BACK_ENDS)


def market_split(rows=6, columns=60):
    """Small enough for any licence, and far too hard to finish."""
    weights, program = np.random.default_rng(0).integers(0, 100, (rows, columns)), Program()
    x, miss = program.variables(columns, binary=True), program.variables(rows)
    row, column = np.indices(weights.shape).reshape(2, -1)
    total = (weights.ravel() * x[column]).summed(row, rows)
    program.equal(total + miss, weights.sum(axis=1) // 2)
    program.at_most(-miss)
    program.minimise(miss)
    program.constant = 7.0
    return program


def test_ctrl_c_stops_the_solver_and_reaches_the_caller(name):
    def press(progress):
        if np.isfinite(progress.bound):
            signal.raise_signal(signal.SIGINT)

    before = set(threading.enumerate())
    with watching(press), pytest.raises(KeyboardInterrupt):
        BACK_ENDS[name](market_split(), None, 0, np.inf)
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()


@pytest.mark.parametrize("seconds", [-1, 0.3])
def test_a_time_limit_leaves_a_valid_bound(name, seconds):
    assert BACK_ENDS[name](market_split(), None, 0, seconds).bound <= 7.001


def test_an_infeasible_program_has_an_infinite_bound_and_an_unbounded_one_none(name):
    for sign, bound in ((1.0, np.inf), (-1.0, -np.inf)):
        program = Program()
        x, y = program.variables(1, binary=True), program.variables(1)
        program.equal(2.0 * x, 1 + (sign < 0))
        program.between(y, 0, 1 if sign > 0 else np.inf)
        program.minimise(sign * y)
        assert BACK_ENDS[name](program, None, 0, np.inf).bound == bound


def test_every_status_of_the_installed_solver_has_a_meaning(name):
    if name == "gurobi":
        import gurobipy

        statuses, endings = dir(gurobipy.GRB.Status), mixed_integer.GUROBI_ENDINGS
    else:
        import pyscipopt

        statuses, endings = dir(pyscipopt.SCIP_STATUS), mixed_integer.SCIP_ENDINGS
    known = {status.upper() for names in endings.values() for status in names}
    assert {status for status in statuses if status.isupper()} <= known
    assert result_of(ending_of("of a later version", endings), None, 5.0).bound == -np.inf
    with pytest.raises(KeyboardInterrupt):
        result_of(ending_of(endings[Ending.INTERRUPTED][0], endings), None, 5.0)
