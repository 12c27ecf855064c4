"""Work is booked before it is done, and an account that refuses ends every method at once."""

import gmpy2
import pytest
from kernel.methods.posed import Posed, SpentError, on_a_circle, rosenbrock

from fpso_hp import _kernel


def bfgs(posed):
    _kernel.Bfgs(posed.task, posed.x, 0.25).run(30, 4)


def levenberg_marquardt(posed):
    _kernel.LevenbergMarquardt(posed.task, posed.functions, posed.x).run(30, 4)


def sqp(posed):
    _kernel.Sqp(posed.task, posed.x, 0.25).run(30, 4)


def root(posed):
    _kernel.Newton(posed.task, posed.x, None).converge(100)


def check(posed):
    newton = _kernel.Newton(posed.task, posed.x, _kernel.Numbers.of([1.1], posed.x.precision))
    _kernel.Solution(newton, set()).reach(100)


CASES = {
    "BFGS": (bfgs, rosenbrock, [-1.2, 1], 0),
    "Levenberg–Marquardt": (levenberg_marquardt, on_a_circle, [3, 1], 0),
    "SQP": (sqp, on_a_circle, [3, 1], 0),
    "restoration": (sqp, lambda x: [x[0], x[0] - 2, 1 - x[0]], [9], 0),
    "Newton": (root, on_a_circle, [0.9, -0.4], 2),
    "check": (check, on_a_circle, [0.45, 0.89], 0),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    ("how", "precision"), [("traced", 0), ("traced", 192), ("called", 0), ("floats", 0)]
)
def test_a_refusal_at_any_booking_ends_the_method(case, how, precision):
    run, fun, start, equalities = CASES[case]

    def pose():
        return Posed(fun, start, precision, equalities=equalities, how=how)

    whole, context = pose(), gmpy2.get_context()
    first = whole.bookings
    run(whole)
    assert whole.steps > 1
    for allowed in [*range(first, whole.bookings, 1 + whole.bookings // 16), whole.bookings - 1]:
        posed = pose()
        posed.allowed = allowed
        with pytest.raises(SpentError):
            run(posed)
        assert posed.bookings == allowed + 1
        assert how == "traced" or len(posed.points) == posed.calls
        assert (posed.accuracy.order, posed.accuracy.shortening) == (1, 1)
        assert posed.accuracy.uses_jac
        assert gmpy2.get_context() is context
