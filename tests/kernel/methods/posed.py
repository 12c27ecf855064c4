"""A task for the kernel's methods, without the layers that choose among them.

A bound on steps or calls in these tests is about 1.5 to 2 times what the method needs, on a problem
where it needs far more without the part that the test names.
"""

from math import inf

import gmpy2
import numpy as np

from fpso_hp import _kernel, jit
from fpso_hp._kernel import Numbers
from fpso_hp._objective import Inspector, Vector, program_of

FINE = 8000  # bits of the true answers


class SpentError(Exception):
    pass


class Posed:
    """`fun` gives a list: the objective, the equalities and the inequalities, or else equations.

    It is "traced", or "called" with mpfr, or called with "floats".
    """

    def __init__(
        self, fun, start, precision=0, *, walls=None, equalities=0, how="traced", jac=None, short=1
    ):
        dims = len(start)
        self.steps = self.calls = self.bookings = 0
        self.allowed, self.bits, self.points = inf, [], []
        self.low, self.high = np.array(walls or [(-inf, inf)] * dims, float).T
        lengths = Numbers.of(np.minimum(short, self.high - self.low), 64)
        self.box = _kernel.Box(lambda _: (self.low, self.high), lengths)
        self.x = Numbers.of(start, precision)
        self.accuracy = _kernel.Accuracy(2.0**-52 if how == "floats" else 0)
        if how == "traced":
            graph = Vector(jit(fun), (), "f").graph(dims, Inspector(192, "mpfr"))
            self.functions = _kernel.Traced(
                lambda _, order: program_of(graph, order), dims, len(graph.outputs), self.spend, 1
            )
        else:
            self.functions = _kernel.Called(
                self._reader(fun, self.points), jac and self._reader(jac, []), dims, self.x,
                self.box, self.accuracy, 0 if how == "floats" else 192, self.spend, 1,
            )  # fmt: skip
        self.task = _kernel.Task(
            self.functions, self.box, self.accuracy, equalities, how == "traced", self.spend
        )

    @staticmethod
    def _reader(fun, points):
        def read(x, bits):
            points.append(x)
            with _kernel.working(bits or 53), np.errstate(all="ignore"):
                return np.ravel(fun(x))

        return lambda bits: lambda x: read(x, bits)

    def spend(self, steps, calls, bits):
        self.bookings += 1
        if self.bookings > self.allowed:
            raise SpentError
        self.steps, self.calls = self.steps + steps, self.calls + calls
        self.bits += [bits] * calls

    def kept_to_the_box(self):
        return all((self.low <= x).all() and (x <= self.high).all() for x in self.points)


def error(found, true):
    """The largest of the differences. `true` may be a function that works them out."""
    with gmpy2.context(precision=FINE):
        true = true() if callable(true) else true
        pairs = zip(found, np.broadcast_to(true, len(found)).tolist(), strict=True)
        sizes = [abs(gmpy2.mpfr(a) - b) for a, b in pairs]
    assert not any(map(gmpy2.is_nan, sizes))
    return max(sizes)


def rosenbrock(x):
    return [np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)]


def on_a_circle(x):
    """The minimum is at (1, 2)/√5, where the multiplier is √5/2."""
    return [-x[0] - 2 * x[1], 1 - x[0] ** 2 - x[1] ** 2]


def circles_minimum():
    return [1 / gmpy2.sqrt(5), 2 / gmpy2.sqrt(5)]
