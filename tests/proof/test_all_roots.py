"""Every root in a box, or the proof that there is none."""

import random

import pytest
from gmpy2 import mpq

from fpso_hp import Result, root

from random_formulas import covers

QUICK = {"prove": "global", "seed": 1, "restarts": 1, "maxiter": 30}


@pytest.mark.parametrize("seed", range(8))
def test_planted_roots(seed):
    """Two products of lines vanish where a line of the first meets one of the second."""
    choose = random.Random(seed)
    sums, gaps = ([mpq(k, 7) for k in choose.sample(range(-20, 20), 3)] for _ in "sg")
    system = [
        "*".join(f"(x + y - ({c}))" for c in sums),
        "*".join(f"atan(x - y - ({c}))" for c in gaps),
    ]
    roots = [[(s + g) / 2, (s - g) / 2] for s in sums for g in gaps]
    roots = [x for x in roots if all(-2.1 < c < 2.1 for c in x)]
    result = root(system, [(-2.1, 2.1)] * 2, digits=30, **QUICK)
    boxes = result.proof.minimizers
    assert (result.success, result.digits, len(boxes)) == (True, 30, len(roots))
    assert all(sum(covers(box, x) for box in boxes) == 1 for x in roots)
    assert all(high - low < 3e-30 for box in boxes for low, high in box)
    assert any(covers(box, result.x) for box in boxes)
    assert max(abs(result.residuals)) < 1e-28


@pytest.mark.parametrize(
    ("system", "box", "options", "count"),
    [
        ("sin(x)", [(0, 10)], {}, 4),  # one is on a wall
        ("tan(x) = x", [(1, 10)], {}, 2),  # between poles
        ("(x - 1)*(x - 1 - 1e-25)", [(-3, 3)], {}, 2),
        ("abs(x) = 1/3", [(-3, 3)], {"numbers": "float"}, 2),
        (["x + y = 3", "x - y = 1", "x*y = 2"], [(-3, 3)] * 2, {}, 1),
        (["x^2 + y^2 = 3", "x*y = 1"], [(-3, 3)] * 2, {"constraints": "x >= y"}, 2),
        (lambda x: [x[0] ** 2 + x[1] ** 2 - 25], [(0, 9)] * 2, {"integrality": True}, 4),
    ],
)
def test_the_count(system, box, options, count):
    result = root(system, box, **QUICK, **options)
    assert (result.success, len(result.proof.minimizers)) == (True, count)
    assert f"exactly {count} root" in result.message


@pytest.mark.parametrize(
    "system",
    [
        "x^2 + 1", "x^2 + 1e-60", "1/x", "x - 3 - 1e-40", ["x = 1", "x^2 = 1 + 1e-30"],
        "where(x < 1/3, x - 1, x)",
    ],
)  # fmt: skip
def test_there_is_none(system):
    result = root(system, [(-3, 3)], **QUICK)
    assert (result.success, result.proof.scope, result.proof.minimizers) == (False, "global", [])
    assert result.message.startswith("It is proved that the box holds no root")
    assert Result.from_json(result.to_json()) == result


@pytest.mark.parametrize(
    ("system", "dimensions", "proved"),
    [
        ("(x - 1)^2", 1, 0),
        ("(x^2 - 2*x + 1)*(x + 2)", 1, 1),
        ("x^2 + y^2 = 1", 2, 0),
        ("max(x, 0)", 1, 0),
        (["x^2 + y^2 = 1", "x + y = sqrt(2)"], 2, 0),
        (["x^2 = 2", "x^4 = 4"], 1, 0),
    ],
)
def test_what_is_undecided_is_no_success(system, dimensions, proved):
    result = root(system, [(-3, 3)] * dimensions, **QUICK)
    assert not result.success
    assert "undecided" in result.message
    assert len(result.proof.minimizers if result.proof else []) == proved
    assert not proved or result.proof.scope == "local"


def test_one_root_from_a_start():
    result = root(["x^2 + y^2 = 25", "x*y = 12"], x0=[4.2, 2.7], prove="local", digits=60)
    assert (result.success, result.proof.scope) == (True, "local")
    assert covers(result.proof.minimizers[0], [4, 3])
    assert "No root was proved" in root("(x - 1)^2", x0=[2], prove="local").message


def test_the_command(cli):
    printed = cli('root "x^2 + y^2 = 3" "x*y = 1" --bounds -3:3 --prove global')
    assert "exactly 4 roots" in printed
    assert " in [-1.6180339887498" in printed
