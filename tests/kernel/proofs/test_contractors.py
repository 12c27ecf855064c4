"""No contractor may remove a minimiser or a root, and no basin may hide one.

Each problem is built from random formulas, which Arb shows to be defined at a chosen point, in
such a way that the point is a global minimiser or a root.
"""

import random
from math import inf

import pytest
from gmpy2 import mpfr, mpq

from random_formulas import OPERATIONS, covers, ends_of, flat, formula_at, stated
from reference_intervals import least_value

BITS = 192


def some_point(choose, integers=()):
    parts = [1 if d in integers else choose.choice([1, 8, 7, 1000]) for d in range(2)]
    return [mpq(choose.randint(-3 * n, 3 * n), n) for n in parts]


def box_around(choose, point, within=None, integers=()):
    """Of any size, and often with the point on a face. Its ends are short binary numbers."""
    size, box = choose.choice([8, 2, 0.3, 1e-2, 1e-5, 1e-10]), []
    for d, c in enumerate(point):
        grid = 1 if d in integers else 2**48
        below, above = (mpq(size * choose.choice([0, 1, 1, 1]) * choose.random()) for _ in "ba")
        low, high = mpq((c - below) * grid // 1, grid), -mpq(-(c + above) * grid // 1, grid)
        box.append((max(low, within[d][0]), min(high, within[d][1])) if within else (low, high))
    return box


def planted(choose, point, top):
    """Problems whose least value is 0, at the point: their texts, and which rows are equalities."""
    g, h = (formula_at(choose, point, each).less_its_value(point) for each in (top, None))
    factor = choose.choice(["1", "0.3", "40"])
    return {
        "squares": ([f"{g}^2 + {h}^2"], []),
        "kinks": ([f"abs({g}) + max({h}, -2*{h})"], []),
        "inequality": ([f"{factor}*{g} + {h}^2", g], [False]),
        "two inequalities": ([f"{h} - {factor}*{g}", f"-{g}", h], [False, False]),
        "equality": ([f"{h}^2 - {factor}*{g}", g], [True]),
        "root": (["0", g, h], [True, True]),
    }


def statements(choose, top):
    integers = choose.choice([(), (), (), (0,)])
    point = some_point(choose, integers)
    for kind, (texts, equalities) in planted(choose, point, top).items():
        walls = box_around(choose, point, None, integers)
        walls = choose.choice([walls, [(-4, 4)] * 2])
        roles = {"integers": integers, "equalities": equalities, "is_of_roots": kind == "root"}
        yield stated(texts, walls, **roles), point, walls, integers, texts


def check_passes(choose, top):
    """It counts the passes that narrowed a box."""
    narrowed = 0
    for statement, point, walls, integers, texts in statements(choose, top):
        prover = statement.prover(BITS, 15)
        for _ in range(12):
            box, in_mpfr = box_around(choose, point, walls, integers), choose.random() < 0.3
            ceiling = mpfr(choose.choice([0, 0, 1e-9, 0.1, inf]))
            left = prover.contract(flat(box), ceiling, in_mpfr)
            assert left, (texts, box, point)
            (floor, found), *rest = left
            assert floor <= 0 <= found, (texts, box, point)
            assert covers(rest, point), (texts, box, point)
            narrowed += rest != box
    return narrowed


@pytest.mark.parametrize(("index", "top"), list(enumerate(OPERATIONS)))
def test_a_pass_keeps_the_planted_point(index, top):
    choose = random.Random(index)
    assert check_passes(choose, top) + check_passes(choose, top) > 20


@pytest.mark.parametrize("top", OPERATIONS)
def test_each_operation_keeps_arbs_value_within_its_limits(top):
    """The rows hold the formula to a band around Arb's ball, or on one side of it."""
    choose = random.Random(top)
    for _ in range(4):
        point = some_point(choose)
        formula = formula_at(choose, point, top, depth=choose.choice([1, 2]))
        low, high = ends_of(formula.value)
        slack = mpq(choose.choice([0, 1e-12, 1e-3, 0.5]))
        rows = [f"{formula.text} - ({low - slack})", f"({high + slack}) - {formula.text}"]
        prover = stated(
            ["0", *choose.sample(rows, choose.choice([1, 2, 2]))], [(-16, 16)] * 2
        ).prover(BITS, 15)
        for k in range(24):
            left = prover.contract(flat(box_around(choose, point)), mpfr(0), k % 3 == 0)
            assert left, rows
            assert covers(left[1:], point), rows


def check_searches(choose):
    """It counts the basins."""
    count = 0
    for statement, point, _, _, texts in statements(choose, None):
        prover = statement.prover(BITS, 15)
        prover.run(2000, 2000, inf)
        (floor, ceiling), *_ = prover.bounds()
        basins, cover = prover.basins(), prover.cover()
        narrow = [basins[at + 4 : at + 6] for at in range(0, len(basins), 8)]
        boxes = narrow + [cover[at : at + 2] for at in range(0, len(cover), 2)]
        assert floor <= 0 <= ceiling, (texts, point)
        assert any(covers(box, point) for box in boxes), (texts, point)
        count += len(narrow)
    return count


@pytest.mark.parametrize("seed", range(8))
def test_a_search_keeps_the_planted_point(seed):
    choose = random.Random(seed)
    assert sum(check_searches(choose) for _ in range(5))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 110))
def test_many_more_problems(seed):
    choose = random.Random(seed)
    assert sum(check_passes(choose, top) for top in 4 * list(OPERATIONS))
    assert sum(check_searches(choose) for _ in range(60))


@pytest.mark.parametrize("seed", range(12))
def test_bounds_meet_those_of_the_slow_reference(seed):
    choose = random.Random(seed)
    point = some_point(choose)
    f, g = (formula_at(choose, point, "{0} + {1}", 3) for _ in "fg")
    box = [(mpfr(int(c) - 1), mpfr(int(c) + 1)) for c in point]
    statement = stated([f.text, g.less_its_value(point)][: 1 + seed % 2], box)
    prover = statement.prover(BITS, 15)
    prover.run(3000, 3000, inf)
    (floor, ceiling), *_ = prover.bounds()
    low, high = least_value(statement.graph, box, 100)
    assert max(floor, low) <= min(ceiling, high, ends_of(f.value)[1])


@pytest.mark.parametrize("in_mpfr", [False, True])
@pytest.mark.parametrize(
    ("texts", "roles", "box", "ceiling", "expected"),
    [
        (["exp(x) + y"], {}, [(0, 1), (0, 1)], inf, None),  # monotone
        (["abs(x) + y"], {}, [(-1, 1), (0, 1)], inf, [(-1, 1), (0, 0)]),
        (["x + y^2"], {}, [(-4, 0), (-1, 1)], inf, [(-4, -4), (0, 0)]),  # at a wall; ∇f = 0
        (["abs(x) + abs(y)"], {}, [(-2, 2), (1, 2)], 1.5, [(-0.5, 0.5), (1, 1)]),
        (["0", "0.5 - cos(x)"], {}, [(0, 2), (0, 2)], 0, [(1.047, 2), (0, 2)]),
        (["0", "3 - 2*x"], {"integers": [0]}, [(0, 4), (0, 0)], 0, [(0, 1), (0, 0)]),
        (["x + y", "x + y"], {}, [(-1, 1)] * 2, -0.01, None),  # by the Lagrangian
        (
            ["0", "x + y - 1", "x - y"], {"equalities": [1, 1], "is_of_roots": True},
            [(-2, 2)] * 2, 0, [(0.5, 0.5)] * 2,
        ),  # by Newton's step
    ],
)  # fmt: skip
def test_each_contractor_does_its_work(texts, roles, box, ceiling, expected, in_mpfr):
    prover = stated(texts, [(-4, 4)] * 2, **roles).prover(BITS, 15)
    left = prover.contract(flat(box), mpfr(ceiling), in_mpfr)[1:]
    assert len(left) == len(expected or ())
    for side, (low, high) in zip(left, expected or (), strict=True):
        assert low - 1e-3 <= side[0] <= side[1] <= high + 1e-3


@pytest.mark.parametrize("in_mpfr", [False, True])
def test_a_pass_leaves_the_constants_alone(in_mpfr):
    """A point at one end of π's enclosure must not narrow that enclosure for later boxes."""
    prover = stated(["0", "x - pi"], [(0, 4)] * 2, equalities=[True]).prover(BITS, 15)
    origin = flat([(0, 0)] * 2)
    before = prover.enclose(origin, in_mpfr)
    _, end, *_ = prover.contract(flat([(0, 4)] * 2), mpfr(0), in_mpfr)
    assert prover.contract(flat([(end[0], end[0]), (0, 0)]), mpfr(0), in_mpfr)
    assert prover.enclose(origin, in_mpfr) == before


@pytest.mark.parametrize(
    ("texts", "low"), [(["x^2 + y - 2*y^2"], 0), (["x^2 + y - 2*y^2", "y"], -1)]
)
def test_a_basin_on_a_wall_or_a_constraint_ends_where_f_turns_down(texts, low):
    prover = stated(texts, [(-1, 1), (low, 1)]).prover(BITS, 15)
    prover.start([mpfr(0), mpfr(0)])
    value, _, _, (_, reach), *_ = prover.basins()
    assert value[0] <= 0 <= value[1]
    assert 0 < reach <= 0.5  # where f is 0 again
    prover.run(1000, 10**6, inf)
    assert prover.bounds()[0][1] == -1
