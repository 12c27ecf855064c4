"""Ten jobs that need more than binary64, beside the usual way: SciPy, and then Newton's method.

The usual way works in mpmath, and checks nothing. Where SciPy must first find a start, both ways
get the same one, and its time is shown by itself.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from math import factorial
from statistics import median
from typing import Any

import mpmath
import numpy as np
from scipy import linalg, optimize
from tabulate import tabulate

import fpso_hp
from benchmarks.cases import SIZES, Size
from benchmarks.graphs import seconds
from fpso_hp import jit
from fpso_hp import math as hp

Function = Callable[[Any], Any]


class InMpmath:
    """NumPy's names, for arrays of mpmath's numbers."""

    number, exp, log, sin, sqrt = (
        np.frompyfunc(getattr(mpmath, name), 1, 1) for name in ("mpf", "exp", "log", "sin", "sqrt")
    )


@dataclass(frozen=True)
class Job:
    name: str
    digits: int
    ours: Callable[[Any, int], fpso_hp.Result]  # from the start and the digits
    usual: Function  # from the start to x, at mpmath's precision
    start: Callable[[], Any]
    known: Callable[[Any], Any] = lambda x: x[0]  # a number on which the two must agree
    spare: int = 10  # digits that the usual way needs beyond those wanted


def with_findroot(equations: Function, start: Any) -> Any:
    found = mpmath.findroot(lambda *x: equations(np.array(x)).tolist(), list(start), maxsteps=60)
    return np.array(list(found))


def with_one_matrix(equations: Function, rough: Function, start: Any, cutoff: float = 1e-12) -> Any:
    """Newton's method with the pseudo-inverse of one Jacobian of `rough`, in binary64."""
    inverse, x = (
        np.linalg.pinv(optimize.approx_fprime(start, rough), cutoff),
        InMpmath.number(start),
    )
    while max(abs(values := equations(x).astype(float))) > 1e8 * mpmath.eps:
        x = x - inverse @ values
    return x


def siam(x: Any, y: Any, m: Any) -> Any:
    """Problem 4 of Trefethen's hundred-digit challenge."""
    waves = m.exp(m.sin(50 * x)) + m.sin(60 * m.exp(y)) + m.sin(70 * m.sin(x))
    return waves + m.sin(m.sin(80 * y)) - m.sin(10 * (x + y)) + (x**2 + y**2) / 4


def siam_from_a_grid(_: object) -> Any:
    axis = np.linspace(-1, 1, 1001)
    values = siam(*np.meshgrid(axis, axis, indexing="ij"), np)

    def gradient(at: Any) -> Any:
        orders = (1, 0), (0, 1)
        return np.array([mpmath.diff(lambda x, y: siam(x, y, mpmath), at, n) for n in orders])

    return with_findroot(gradient, axis[list(np.unravel_index(values.argmin(), values.shape))])


def composition(half: Any) -> Any:
    """The conditions for order 8 on the 15 steps of a symmetric composition method."""
    steps = np.concatenate([half, half[-2::-1]])
    cubes, fifths = steps**3, steps**5
    middles, of_cubes = (np.cumsum(each) - each / 2 for each in (steps, cubes))
    sums = [steps.sum() - 1, cubes.sum(), fifths.sum(), (steps**7).sum()]
    nested = [cubes @ middles**2, fifths @ middles**2, cubes @ middles**4]
    return np.array([*sums, *nested, cubes @ (middles * of_cubes)])


def moments(rule: Any, m: Any) -> Any:
    """The errors of a rule with 10 nodes on (0, 1), for x^k and x^k·log x."""
    nodes, weights = rule.reshape(2, 10)
    orders = np.arange(1, 11)
    powers = np.array([nodes**k for k in range(10)])
    plain, with_log = powers @ weights, powers @ (weights * m.log(nodes))
    return np.concatenate([orders * plain - 1, orders**2 * with_log + 1])


def squared_legendre_rule() -> Any:
    nodes, weights = np.polynomial.legendre.leggauss(10)
    return np.concatenate([(nodes + 1) ** 2 / 4, weights * (nodes + 1) / 2])


# Tsitouras (2011): the rows of A, and then b.
TABLEAU = [
    0.161, -0.008480655492356989, 0.335480655492357, 2.8971530571054935, -6.359448489975075,
    4.3622954328695815, 5.325864828439257, -11.748883564062828, 7.4955393428898365,
    -0.09249506636175525, 5.86145544294642, -12.92096931784711, 8.159367898576159,
    -0.071584973281401, -0.028269050394068383, 0.09646076681806523, 0.01, 0.4798896504144996,
    1.379008574103742, -3.290069515436081, 2.324710524099774,
]  # fmt: skip


def butcher(tableau: Any) -> Any:
    """The 17 conditions for order 5: a tree's weights, times its density, must add up to 1."""
    rows = [tableau[k * (k - 1) // 2 : k * (k + 1) // 2] for k in range(1, 6)]

    def stem(v: Any) -> Any:
        return np.array([0 * v[0], *(row @ v[: len(row)] for row in rows)])

    c = stem(ones := 1 + 0 * tableau[:6])
    of_c, of_squares = stem(c), stem(c**2)
    twice = stem(of_c)
    trees = [
        ones, 2 * c, 3 * c**2, 6 * of_c, 4 * c**3, 8 * c * of_c, 12 * of_squares, 24 * twice,
        5 * c**4, 10 * c**2 * of_c, 15 * c * of_squares, 30 * c * twice, 20 * of_c**2,
        20 * stem(c**3), 40 * stem(c * of_c), 60 * stem(of_squares), 120 * stem(twice),
    ]  # fmt: skip
    return np.array(trees) @ tableau[15:] - 1


def chandrasekhar(h: Any, number: Function) -> Any:
    """The H-equation with c = 0.9, by the midpoint rule on 100 points."""
    odd = number(np.arange(1, 200, 2).astype(object))
    return h - 1 / (1 - odd * ((1 / np.add.outer(odd, odd)) @ h) * 9 / 2000)


def chandrasekhar_as_usual(start: Any) -> Any:
    def rough(h: Any) -> Any:
        return chandrasekhar(h, lambda a: a.astype(float))

    near = optimize.fsolve(rough, start)
    return with_one_matrix(lambda h: chandrasekhar(h, InMpmath.number), rough, near)


def lorenz_gap(orbit: Any) -> Any:
    """How far the Lorenz system ends from (x, y, 27) after a period, in 50 Taylor steps."""
    start = state = [orbit[0], orbit[1], 27 + 0 * orbit[0]]
    for _ in range(50):
        x, y, z = ([c] for c in state)
        for k in range(1, 37):
            xy, xz = (sum(x[i] * other[-1 - i] for i in range(k)) for other in (y, z))
            slopes = 10 * (y[-1] - x[-1]), 28 * x[-1] - y[-1] - xz, xy - z[-1] * 8 / 3
            for series, slope in zip((x, y, z), slopes, strict=True):
                series.append(slope * orbit[2] / (50 * k))
        state = list(map(sum, (x, y, z)))
    return np.array(state) - np.array(start)


def exp_errors(coefficients: Any) -> Any:
    t = hp.number(np.arange(-70, 71)) / 200
    return np.polyval(coefficients[::-1], t) - np.exp(t)


def remez(_: object) -> Any:
    t = InMpmath.number(np.arange(-70, 71).astype(object)) / 200
    wanted, points = InMpmath.exp(t), np.rint(70 * (1 - np.cos(np.linspace(0, np.pi, 13))))
    while True:
        points = points.astype(int)
        system = np.column_stack([np.vander(t[points], 12, True), (-1) ** np.arange(13)])
        coefficients = list(mpmath.lu_solve(system.tolist(), wanted[points].tolist()))[:12]
        errors = np.polyval(coefficients[::-1], t) - wanted
        starts = np.flatnonzero(np.diff(errors > 0, prepend=errors[0] <= 0))
        peaks = starts + [abs(part).argmax() for part in np.split(errors, starts[1:])]
        if (peaks == points).all():
            return coefficients
        points = peaks


def squared_distances(points: Any) -> Any:
    first, second = np.triu_indices(len(points), 1)
    return np.sum((points[first] - points[second]) ** 2, axis=1)


def room(v: Any) -> Any:
    """Ten points in the unit square, and their least distance."""
    return squared_distances(v[:20].reshape(10, 2)) - v[20] ** 2


def packing_by_slsqp() -> Any:
    same = {"bounds": [(0, 1)] * 21, "constraints": {"type": "ineq", "fun": room}, "tol": 1e-14}
    starts = np.random.default_rng(0).random((40, 21))
    ends = (optimize.minimize(lambda v: -v[20], x, method="SLSQP", **same) for x in starts)
    return min(ends, key=lambda end: (not end.success, end.fun)).x.clip(0, 1)


def packing_as_usual(start: Any) -> Any:
    is_tight = np.concatenate([room(start), start, 1 - start]) < 1e-9

    def contacts(v: Any) -> Any:
        return np.concatenate([room(v), v, 1 - v])[is_tight]

    return with_one_matrix(contacts, contacts, start, 1e-6)


def on_the_sphere(v: Any, m: Any) -> Any:
    points = v.reshape(-1, 3)
    return points / m.sqrt(np.sum(points**2, axis=1, keepdims=True))


def coulomb(v: Any, m: Any = np) -> Any:
    return np.sum(1 / m.sqrt(squared_distances(on_the_sphere(v, m))))


def charges_by_bfgs() -> Any:
    end = optimize.minimize(coulomb, np.random.default_rng(0).normal(size=96))
    return on_the_sphere(end.x, np).ravel()


def unbalanced(v: Any) -> Any:
    """The force on each charge along the sphere, and how far each is from the sphere."""
    points, own = v.reshape(-1, 3), np.eye(len(v) // 3)
    products = points @ points.T
    squares = products.diagonal()
    pulls = (1 - own) * (np.add.outer(squares, squares) - 2 * products + own) ** -1.5 @ points
    radial = points * (np.sum(pulls * points, axis=1) / squares)[:, None]
    return np.append(pulls - radial, squares - 1)


def helium_matrices(ranges: Any) -> Any:
    """H and S for ten terms exp(−a·r₁ − b·r₂ − c·r₁₂), whose exponents Thakkar and Smith (1977)
    spread quasi-randomly over three ranges."""
    triangular = np.cumsum(np.arange(1, 11)).astype(ranges.dtype)
    spread = [triangular * (prime + 0 * ranges[0]) ** 0.5 % 1 for prime in (2, 3, 5)]
    low, high = ranges.reshape(3, 2).T[:, :, None]
    a, b, c = low + (high - low) * np.array(spread)
    left_a, left_b, left_c = a[:, None], b[:, None], c[:, None]
    hamiltonian = overlap = 0
    for right_a, right_b in ((a, b), (b, a)):  # the electrons change places
        sum_a, sum_b, sum_c = left_a + right_a, left_b + right_b, left_c + c
        u, v, w = 1 / (sum_a + sum_b), 1 / (sum_b + sum_c), 1 / (sum_a + sum_c)
        common = u * v * w
        norm = 2 * ((u + v) * (v + w) * (u + w) - common)
        kinetic = (left_a * right_a + left_b * right_b + 2 * left_c * c) * norm
        kinetic += (left_a * c + right_a * left_c) * (norm - 4 * u * v * (u + v))
        kinetic += (left_b * c + right_b * left_c) * (norm - 4 * u * w * (u + w))
        potential = 2 * u**2 - 4 * (v**2 + w**2) - 3 * (u * v + v * w + u * w)
        hamiltonian, overlap = (
            hamiltonian + common * (kinetic / 2 + potential),
            overlap + common * norm,
        )
    return hamiltonian, overlap


def helium(ranges: Any) -> Any:
    hamiltonian, overlap = (mpmath.matrix(each.tolist()) for each in helium_matrices(ranges))
    inverse = mpmath.inverse(mpmath.cholesky(overlap))
    return min(mpmath.eigsy(inverse * hamiltonian * inverse.T, eigvals_only=True))


def helium_by_bfgs() -> Any:
    def energy(ranges: Any) -> Any:
        return linalg.eigvalsh(*helium_matrices(ranges))[0]

    return optimize.minimize(energy, [1.04, 2.03, 1.2, 2.3, -0.05, 0.9], jac="3-point", tol=1e-9).x


def helium_as_usual(start: Any) -> Any:
    """Newton's method with one Hessian."""

    def gradient(*x: Any) -> list[Any]:
        return [
            mpmath.diff(lambda *y: helium(np.array(y)), x, n) for n in np.eye(6, dtype=int).tolist()
        ]

    x = mpmath.matrix(start.tolist())
    hessian = mpmath.jacobian(gradient, list(x))
    while mpmath.norm(step := mpmath.lu_solve(hessian, gradient(*x))) > 1e8 * mpmath.eps:
        x -= step
    return list(x)


def root_of(equations: Function) -> Callable[[Any, int], fpso_hp.Result]:
    return lambda start, digits: fpso_hp.root(equations, x0=start, digits=digits)


def jobs() -> Iterator[Job]:
    yield Job(
        "a composition method", 100, root_of(jit(composition)),
        lambda start: with_findroot(composition, optimize.fsolve(composition, start)),
        lambda: [0.7417, -0.4091, 0.1908, -0.5739, 0.2991, 0.3346, 0.3153, -0.7969],
    )  # fmt: skip
    yield Job(
        "a Gauss rule", 40, root_of(jit(lambda rule: moments(rule, np))),
        lambda start: with_findroot(lambda rule: moments(rule, InMpmath), start),
        squared_legendre_rule, spare=25,
    )  # fmt: skip
    yield Job(
        "a Runge–Kutta tableau", 60, root_of(jit(butcher)),
        lambda start: with_one_matrix(butcher, butcher, start, 1e-7), lambda: np.array(TABLEAU),
        lambda x: max(abs(butcher(x))),
    )  # fmt: skip
    yield Job(
        "the H-equation", 50, root_of(jit(lambda h: chandrasekhar(h, hp.number))),
        chandrasekhar_as_usual, lambda: np.ones(100),
    )  # fmt: skip
    yield Job(
        "a periodic orbit", 30, root_of(lorenz_gap), lambda start: with_findroot(lorenz_gap, start),
        lambda: optimize.fsolve(lorenz_gap, [-13.76, -19.58, 1.559]),
    )  # fmt: skip
    yield Job(
        "a minimax polynomial", 30,
        lambda start, digits: fpso_hp.minimax(jit(exp_errors), x0=start, digits=digits),
        remez, lambda: [Fraction(1, factorial(k)) for k in range(12)], spare=25,
    )  # fmt: skip
    yield Job(
        "ten points in a square", 50,
        lambda start, digits: fpso_hp.maximize(
            "x[20]", [(0, 1)] * 21, constraints={"type": "ineq", "fun": jit(room)}, x0=start,
            local=True, digits=digits,
        ),
        packing_as_usual, packing_by_slsqp, lambda x: x[20],
    )  # fmt: skip
    yield Job(
        "32 charges on a sphere", 50,
        lambda start, n: fpso_hp.minimize(jit(coulomb), x0=start, digits=n, isolated=False),
        lambda start: with_one_matrix(unbalanced, unbalanced, start, 1e-5), charges_by_bfgs,
        lambda x: coulomb(x, InMpmath),
    )  # fmt: skip
    yield Job(
        "helium's energy", 30,
        lambda start, digits: fpso_hp.minimize(helium, x0=start, digits=digits, numbers="mpmath"),
        helium_as_usual, helium_by_bfgs,
    )  # fmt: skip
    yield Job(
        "SIAM challenge 4, proved", 100,
        lambda _, digits: fpso_hp.minimize(
            jit(lambda v: siam(v[0], v[1], np)), [(-1, 1)] * 2, digits=digits, prove="global",
            seed=1,
        ),
        siam_from_a_grid, lambda: None,
    )  # fmt: skip


def race(job: Job, rounds: int) -> dict[str, Any]:
    """CPU seconds. It raises unless we succeed, and both ways agree to the digits."""
    got: dict[str, Any] = {}

    def usual() -> None:
        with mpmath.workdps(job.digits + job.spare):
            got["usual"] = job.usual(got["start"])

    start = seconds(lambda: got.update(start=job.start()))
    times = [
        (seconds(lambda: got.update(ours=job.ours(got["start"], job.digits))), seconds(usual))
        for _ in range(rounds)
    ]
    with mpmath.workdps(job.digits + job.spare):
        x = (
            InMpmath.number([str(c) for c in got["ours"].x])
            if got["ours"].numbers == "mpfr"
            else got["ours"].x
        )
        gap = abs(job.known(x) - job.known(got["usual"]))
    if not (got["ours"].success and gap < 10.0**-job.digits):
        raise RuntimeError(f"{job.name}: the two differ by {float(gap):.1e}. {got['ours'].message}")
    return {
        "job": job.name,
        "digits": job.digits,
        "the start, s": start,
        "ours, s": median(ours for ours, _ in times),
        "ratio": median(ours / other for ours, other in times),
        "with the start": median((start + ours) / (start + other) for ours, other in times),
    }


def measure(size: Size) -> list[dict[str, Any]]:
    return [
        race(job, min(3, size.rounds)) for job in list(jobs())[: None if size.rounds > 1 else 1]
    ]


def table(rows: list[dict[str, Any]]) -> str:
    return tabulate(rows, "keys", "github", floatfmt=".2g")


if __name__ == "__main__":
    print(table(measure(SIZES["full"])))
