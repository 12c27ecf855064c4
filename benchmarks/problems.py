"""Problems with known minimisers, and the evaluations that 20 checked digits may take."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

import mpmath
import numpy as np
import scipy.special

from fpso_hp import formula, functions, jit
from fpso_hp import math as hp


@dataclass(frozen=True)
class Problem:
    name: str
    fun: Callable[..., Any]
    box: Sequence[tuple[Any, Any]]
    minimiser: Callable[[list[Any]], Sequence[Any]] | None
    """From the point found to the true one, at mpmath's precision. None if there is none."""
    most: int | None = None
    numbers: Literal["mpfr", "mpmath"] = "mpfr"


def _at(*texts: object) -> Callable[[list[Any]], Sequence[Any]]:
    return lambda _: [formula(f"{text} + 0*x")([mpmath.mpf(0)]) for text in texts]


def _stationary(fun: Callable[..., Any]) -> Callable[[list[Any]], Sequence[Any]]:
    """The zero of the gradient that mpmath reaches from the point."""

    def minimiser(x: list[Any]) -> Sequence[Any]:
        orders = np.eye(len(x), dtype=int).tolist()

        def gradient(*at: Any) -> list[Any]:
            return [mpmath.diff(lambda *y: fun(list(y)), at, order) for order in orders]

        return list(mpmath.findroot(gradient, x, solver="mdnewton", verify=False, maxsteps=3))

    return minimiser


def _quadrature(x: Any) -> Any:
    nodes, weights = x[:5], x[5:]
    return sum((sum(weights * nodes**k) - Fraction(2 * (1 - k % 2), k + 1)) ** 2 for k in range(10))


def _legendre_rule(x: list[Any]) -> Sequence[Any]:
    nodes = [mpmath.findroot(lambda t: mpmath.legendre(5, t), node) for node in x[:5]]
    if len({mpmath.nint(100 * node) for node in nodes}) < 5:
        return _stationary(lambda y: _quadrature(np.array(y)))(x)
    return [*nodes, *(2 * (1 - t**2) / (6 * mpmath.legendre(6, t)) ** 2 for t in nodes)]


def _siam_9(x: Any) -> Any:
    a = x[0]
    z = -0.5j * a
    integral = 2 ** (a + 1) * mpmath.exp(-z) * mpmath.gamma(a + 1) * mpmath.hyperu(a + 1, 0, z)
    return -(2 + mpmath.sin(10 * a)) * integral.imag


def _fused(x: Any) -> Any:
    return sum((x - [1, 3, 2, 5, 4]) ** 2) + 50 * sum(abs(x[1:] - x[:-1]))


def _charges(x: Any) -> Any:
    up, around = x[:4], x[4:]
    points = np.array([hp.sin(up) * hp.cos(around), hp.sin(up) * hp.sin(around), hp.cos(up)]).T
    return sum(1 / hp.norm(points[i] - points[j]) for i in range(4) for j in range(i))


def smooth() -> Iterator[Problem]:
    rosenbrock = functions.rosenbrock
    for size, most in ((3, 3000), (15, 20_000)):
        yield Problem(
            f"Rosenbrock, D = {size}", rosenbrock, [(-2, 2)] * size, _stationary(rosenbrock), most
        )
    root = _stationary(lambda x: mpmath.gamma(x[0]))
    yield Problem("gamma", formula("gamma(x)"), [(1, 2)], root, 500)
    for w in ("10^4", "10^8", "10^12"):
        fun, pull = formula(f"(x-3)^2 + (y-2)^2 + {w}*(x+y-3)^2"), f"2*{w}/(1 + 2*{w})"
        yield Problem(
            f"a penalty of {w}", fun, [(-5, 5)] * 2, _at(f"3 - {pull}", f"2 - {pull}"), 3000
        )
    powell = formula("(a + 10*b)^2 + 5*(c - d)^2 + (b - 2*c)^4 + 10*(a - d)^4")
    yield Problem("Powell's singular function", powell, [(-4, 5)] * 4, _at(0, 0, 0, 0), 20_000)
    box = [(-1, 1)] * 5 + [(0, 2)] * 5
    yield Problem("Gauss–Legendre, 5 nodes", jit(_quadrature), box, _legendre_rule, 15_000)
    yield Problem("SIAM challenge 9", _siam_9, [("0.6", 1)], _stationary(_siam_9), 500, "mpmath")


def not_smooth() -> Iterator[Problem]:
    for w in ("10", "10^3", "10^6"):
        fun = formula(f"{w}*abs(x - 2*y) - x")
        yield Problem(f"a ridge to a corner, weight {w}", fun, [(0, 1)] * 2, _at(1, "1/2"), 20_000)
    box = [(-2, 2)] * 2
    yield Problem("a curved ridge", formula("8*abs(y - x^2) + (1 - x)^2"), box, _at(1, 1), 50_000)
    circle = formula("10*abs(x^2 + y^2 - 1) + x + y")
    yield Problem("a circular ridge", circle, box, _at(*["-1/sqrt(2)"] * 2), 50_000)
    zigzag = formula("abs(x - 1)/4 + abs(y - 2*abs(x) + 1)")
    yield Problem("a ridge with a false corner", zigzag, box, _at(1, 1), 20_000)
    yield Problem("fused values", jit(_fused), [(0, 10)] * 5, _at(*[3] * 5), 30_000)
    quartic = "abs({0}^5 - x[0] - x[1]*{0} - x[2]*{0}^2 - x[3]*{0}^3 - x[4]*{0}^4)"
    errors = ", ".join(quartic.format(f"cos({k}*pi/20)") for k in range(21))
    best = _at(0, "-5/16", 0, "5/4", 0)
    yield Problem("a minimax quartic", formula(f"max({errors})"), [(-2, 2)] * 5, best, 30_000)


def traps() -> Iterator[Problem]:
    box = [(-1, 1)] * 2
    yield Problem("a logarithmic pole", formula("log(abs(x^2 - 2))"), [(0, 3)], None)
    yield Problem("a pole", formula("-1/sqrt((x - 1/3)^2 + (y - 1/7)^2)"), box, None)
    yield Problem("a jump", formula("where(x^2 > 2, x, 5 - x)"), [(0, 3)], None)
    groove = formula("min(abs(x) + abs(y), 1e9*abs(x - 2*y) - x)")
    yield Problem("a groove", groove, box, _at(1, "1/2"))

    def with_a_float(x: Any) -> Any:
        return (x[0] - 1) ** 2 + 1e-10 * float(scipy.special.j0(float(x[0])))

    yield Problem("a float inside", with_a_float, [(0, 2)], None)
    yield Problem("four charges on a sphere", jit(_charges), [(-7, 7)] * 8, None)


def rugged() -> Iterator[Problem]:
    ackley = formula("20 + e - 20*exp(-sqrt(mean(x^2))/5) - exp(mean(cos(2*pi*x)))")
    for size in (2, 5, 10):
        yield Problem(f"Rastrigin, D = {size}", functions.rastrigin, [(-5.12, 5.12)] * size, None)
        yield Problem(f"Ackley, D = {size}", ackley, [(-32, 32)] * size, None)
    siam = formula(
        "exp(sin(50*x)) + sin(60*exp(y)) + sin(70*sin(x)) + sin(sin(80*y))"
        " - sin(10*(x + y)) + (x^2 + y^2)/4"
    )
    yield Problem("SIAM challenge 4", siam, [(-1, 1)] * 2, None)
