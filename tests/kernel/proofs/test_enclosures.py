"""Each operation and its derivatives in both arithmetics, against points and the slow reference."""

import random

import gmpy2
import pytest
from gmpy2 import mpfr

from fpso_hp import formula
from fpso_hp._objective.derivatives import PARTIALS

from random_formulas import flat, stated
from reference_intervals import Elementary, enclosures

SMOOTH, KINK, JUMP, UNDEFINED = 0, 1, 3, 7
OF_ARB = ("gamma", "lgamma", "digamma", "zeta", "j0", "j1", "y0", "y1", "airy_ai", "expi")
WALLS = [(-50, 50)] * 2
UNARY = """sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp exp2 exp10 expm1 log log2
    log10 log1p sqrt cbrt abs floor ceil trunc round gamma lgamma digamma zeta erf erfc j0 j1 y0 y1
    airy_ai expi sign number""".split()  # noqa: SIM905
TEXTS = [
    *(f"{name}(x) + 0*y" for name in UNARY),
    *(f"x^({power}) + 0*y" for power in ("2", "3", "4", "0", "-1", "-2", "1/3", "1.5", "-0.5")),
    "x + y", "x - y", "-x*y", "x/y", "x^y", "2^x*y", "x % y", "x // y", "hypot(x, y)",
    "atan2(x, y)",
    "min(x, y)", "max(x, y^2)", "min(x, 3 + sqrt(y))", "pi*x + e*y + euler_gamma + catalan/3",
    "where(x < y, x, y^2)", "where(x <= 1 and y > 0, x*y, 2)", "where(x == 1 or y != 0, x, y)",
    "where(sqrt(x) < 1, y, -y)",
    "where(x > 0, log(x), sin(y)^2)", "abs(x*y - 1)^1.5",
]  # fmt: skip


def random_box(choose):
    def side():
        centre = choose.choice([0, 1, -1, 2, 0.5, choose.uniform(-3, 3), choose.uniform(-30, 30)])
        reach = (choose.choice([0, 1e-12, 1e-3, 0.1, 1, 8]) * choose.random() for _ in "lh")
        return mpfr(centre - next(reach)), mpfr(centre + next(reach))

    return [side(), side()]


def sample(choose, box):
    def within(low, high):
        special = [c for c in (0, 1, -1, 2, 0.5) if low <= c <= high]
        return mpfr(choose.choice([low, high, *special, low + (high - low) * choose.random()]))

    return [within(*side) for side in box]


def holds(interval, value, slack):
    return interval[0] - slack <= value <= interval[1] + slack


def test_every_operation_is_tried():
    graphs = (stated([text], WALLS).graph for text in TEXTS)
    names = {name for graph in graphs for name, _ in graph.recording.steps.values()}
    assert names >= {name for name in PARTIALS if not name.startswith("slope_")}


@pytest.mark.parametrize("text", TEXTS)
def test_values_slopes_and_curvatures_at_sampled_points(text):
    """The text is f and a row too, whose slopes come from the forward mode."""
    choose, f, seen = random.Random(text), formula(text, "x y"), set()
    prover = stated([text, text], WALLS).prover(128, 15)
    for k in range(16 if text.startswith(OF_ARB) else 60):
        box = random_box(choose)
        value, (flags, _), _, _, *slopes = prover.enclose(flat(box), k % 2)
        gradients, hessian = (slopes[:2], slopes[2:4]), slopes[4:]
        seen.add(int(flags))
        with gmpy2.context(precision=400):
            points = [sample(choose, box) for _ in range(4)]
            values = list(map(f, points))
            assert flags == UNDEFINED or all(map(gmpy2.is_finite, values))
            slack = 2.0**-350 * (1 + max(map(abs, filter(gmpy2.is_finite, values)), default=0))
            assert all(holds(value, v, slack) for v in values if gmpy2.is_finite(v))
            for gradient in gradients * (flags <= KINK):  # the mean value theorem, also at kinks
                terms = [
                    sorted((b - a) * end for end in slope) if a != b else (0, 0)
                    for a, b, slope in zip(*points[:2], gradient, strict=True)
                ]
                change = [sum(ends) for ends in zip(*terms, strict=True)]
                assert holds(change, values[1] - values[0], slack)
            if flags == SMOOTH:  # these steps may leave the box, where f must still be smooth
                (x, y), h = points[0], mpfr(2) ** -120
                at = {(i, j): f([x + i * h, y + j * h]) for i in (-1, 0, 1) for j in (-1, 0, 1)}
                mixed = (at[1, 1] - at[1, -1] - at[-1, 1] + at[-1, -1]) / (4 * h * h)
                differences = [
                    (gradients[0][0], (at[1, 0] - at[-1, 0]) / (2 * h)),
                    (hessian[0], (at[1, 0] - 2 * at[0, 0] + at[-1, 0]) / h**2),
                    (hessian[3], (at[0, 1] - 2 * at[0, 0] + at[0, -1]) / h**2),
                    (hessian[1], mixed),
                    (hessian[2], mixed),
                ]
                assert all(holds(i, d, slack * 2**230 + abs(d) * 1e-35) for i, d in differences)
    assert SMOOTH in seen


@pytest.mark.parametrize("text", [text for text in TEXTS if not text.startswith(OF_ARB)])
def test_mpfr_gives_the_ends_of_the_slow_reference(text):
    """To the last bit, so each end is rounded the right way."""
    choose, statement, count = random.Random(text), stated([text], WALLS), 0
    prover, arithmetic = statement.prover(128, 15), Elementary(128)
    for _ in range(40):
        box = random_box(choose)
        (expected,) = enclosures(statement.graph, box, arithmetic)
        value, (flags, _), *_ = prover.enclose(flat(box), True)
        if flags != UNDEFINED:
            is_negative_power = "^(-" in text  # which the reference rounds twice
            assert (
                expected[0] <= value[0] <= value[1] <= expected[1]
                if is_negative_power
                else value == expected[:2]
            )
            count += 1
    assert count
