"""Generated problems with constraints or equations, badly scaled and in wide boxes.

Each has one planted answer. A wrong digit fails, and so does a success at another point.
"""

import random
from fractions import Fraction

import numpy as np
import pytest

from fpso_hp import jit, minimax, minimize, root

from reference import fraction


def vector(choose, size):
    return np.array([Fraction(choose.randint(-9, 9), 7) for _ in range(size)])


def regular_matrix(choose, size):
    """Its diagonal outweighs the rest of each row."""
    return (
        np.array([vector(choose, size) for _ in range(size)]) + np.eye(size, dtype=int) * 2 * size
    )


def power_of_ten(choose, *exponents):
    return Fraction(10) ** choose.choice([0, 0, *exponents])


def convex_program(choose, size):
    """The conditions of Karush, Kuhn and Tucker hold at 0. Some rows are active without a pull,
    some repeat others, and some have room."""
    normals, constraints, slope = regular_matrix(choose, size), [], np.zeros(size, object)
    for normal in normals[: choose.randint(1, size)]:
        kind, factor = choose.choice(["eq", "ineq", "ineq"]), power_of_ten(choose, -12, -4, 8)
        bend = choose.choice([0, 1]) * (kind == "ineq")
        slope += normal * choose.choice([0, 1, 1, 1, 1000] if kind == "ineq" else [-1, 0, 2])
        row = kind, lambda u, n=normal, b=bend, f=factor: (n @ u - b * (u @ u)) * f
        constraints += [row] * choose.choice([1, 1, 1, 2])
    room, normal = power_of_ten(choose, -6), vector(choose, size)
    constraints.append(("ineq", lambda u: room + normal @ u))
    matrix, factor = regular_matrix(choose, size), power_of_ten(choose, -10, 12)
    return minimize, lambda u: (np.sum((matrix @ u) ** 2) + slope @ u) * factor, constraints


def system(choose, size):
    """Each equation rises with its own product, so that 0 is the only root."""
    matrix = regular_matrix(choose, size)
    matrix = np.concatenate([matrix, matrix[: choose.choice([0, 0, 1])] + vector(choose, size)])
    factors = np.array([power_of_ten(choose, -9, 6) for _ in matrix])
    cubic = choose.choice([0, 1])
    return root, lambda u: (matrix @ u + cubic * (matrix @ u) ** 3) * factors, []


def errors(choose, size):
    """The largest is least at 0, where it is `floor`."""
    matrix, floor = regular_matrix(choose, size), power_of_ten(choose, -5, -20)
    matrix = np.concatenate([matrix, [-matrix.sum(axis=0)]])
    return minimax, lambda u: matrix @ u + floor, []


def solve(kind, seed):
    choose = random.Random(seed)
    size, way = choose.choice([1, 2, 2, 3, 4]), choose.choice(["plain", "jit", "jit", "float"])
    scales = np.array([power_of_ten(choose, 0, -7, -3, 5) for _ in range(size)])
    centre = scales * vector(choose, size)
    box = [
        (-2 * s * power_of_ten(choose, 0, 6), 3 * s * power_of_ten(choose, 0, 6)) for s in scales
    ]
    entry, fun, constraints = kind(choose, size)

    def of_x(function):
        def scaled(x):
            value = function((x - centre) / scales)
            return np.asarray(value, float) if way == "float" else value

        return jit(scaled) if way == "jit" else scaled

    options = {"numbers": "float"} if way == "float" else {"digits": choose.choice([8, 20, 40])}
    if choose.random() < 0.4:
        options |= {"x0": scales * vector(choose, size), "local": True}
    constraints = [{"type": name, "fun": of_x(row)} for name, row in constraints]
    box = {f"x{d}": pair for d, pair in enumerate(box)}  # two pairs could be mistaken for SciPy's
    result = entry(of_x(fun), box, constraints=constraints, seed=seed, maxfev=30_000, **options)
    for found, true, scale in zip(result.x, centre, scales, strict=True):
        error = abs(fraction(found) - true)
        assert not result.digits or error <= max(1, abs(true)) / 10**result.digits
        assert not (result.significant and found) or error <= abs(true) / 10**result.digits
        assert not result.success or error <= scale / 10**5
    return result.success


KINDS = pytest.mark.parametrize("kind", [convex_program, system, errors])


@KINDS
@pytest.mark.filterwarnings("ignore::fpso_hp.PrecisionWarning")
def test_no_claim_is_wrong_and_nearly_all_are_solved(kind):
    assert sum(solve(kind, seed) for seed in range(16)) >= 14


@pytest.mark.slow
@KINDS
@pytest.mark.filterwarnings("ignore::fpso_hp.PrecisionWarning")
def test_many_more(kind):
    assert sum(solve(kind, seed) for seed in range(100, 400)) >= 270
