"""Studies of roots, of minimax, and without bounds."""

import pytest

from fpso_hp import Study, minimax, minimize, repeat, root, sweep

SYSTEM, BOX = ["x^2 + y^2 = 3", "x*y = 1"], {"x": (-3, 3), "y": (-3, 3)}


def with_slope(x):
    return (x[0] - 2) ** 4 + x[0], [4 * (x[0] - 2) ** 3 + 1]


@pytest.mark.parametrize(
    ("seek", "fun", "bounds", "options"),
    [
        (root, SYSTEM, BOX, {"digits": 20}),
        (root, lambda x: [x[0] ** 2 - 2], [(0, 3)], {"numbers": "float"}),
        (minimax, ["x = 1", "x = 2", "y = x", "y = 3"], BOX, {}),
        (minimize, with_slope, None, {"x0": 0, "jac": True, "local": False, "polish": True}),
        (minimize, with_slope, None, {"x0": 0, "jac": True, "local": True, "maxiter": 0}),
    ],
)
def test_a_stored_study_resumes_and_each_run_can_be_redone(seek, fun, bounds, options, tmp_path):
    asked = {**options, "out": tmp_path} | ({} if seek is minimize else {seek.__name__: True})
    first, more = repeat(fun, bounds, 1, seed=1, **asked), repeat(fun, bounds, 2, **asked)
    assert more[0] == first[0]
    assert more[1] == seek(fun, bounds, seed=more[1].seed, **options)
    assert Study.load(tmp_path) == more
    assert all(result.success for result in more) == ("maxiter" not in options)


@pytest.mark.parametrize(
    ("goal", "first", "second"),
    [
        ("root", SYSTEM, ["x^2 + y^2 = 3", "x*y = 1.001"]),
        ("root", SYSTEM, [*SYSTEM, "x*y = 1"]),
        # The changed residual is never the largest.
        ("minimax", ["x = 9", "x = -9", "y = 0"], ["x = 9", "x = -9", "y = 1"]),
    ],
)
def test_a_changed_equation_is_noticed(goal, first, second, tmp_path):
    options = {goal: True, "out": tmp_path, "maxiter": 2}
    repeat(first, BOX, 1, **options)
    assert len(repeat([text.replace(" ", "") for text in first], BOX, 1, **options)) == 1
    with pytest.raises(ValueError, match="another objective"):
        repeat(second, BOX, 1, **options)


@pytest.mark.parametrize(
    "change", [{"root": False, "minimax": True}, {"local": False}, {"isolated": False}]
)
def test_a_changed_question_is_noticed(change, tmp_path):
    options = {"root": True, "local": True, "x0": [2, 1], "out": tmp_path}
    repeat(SYSTEM, BOX, 1, **options)
    with pytest.raises(ValueError, match="other settings"):
        repeat(SYSTEM, BOX, 1, **options | change)


@pytest.mark.slow
@pytest.mark.usefixtures("by_value")
def test_workers_change_nothing():
    for fun, bounds, options in [
        (SYSTEM, [(-3, 3)] * 2, {"root": True}),
        (with_slope, [(-3, 3)], {"jac": True, "polish": True}),
    ]:
        alone = repeat(fun, bounds, 2, seed=1, **options)
        assert repeat(fun, bounds, 2, seed=1, workers=2, **options) == alone


def test_a_sweep_over_starts_and_equations(tmp_path):
    grid = {"fun": ["x^2 = 4", "x^2 = 9"], "x0": [-1, 1]}
    swept = sweep(None, None, 1, grid, root=True, out=tmp_path)
    assert [study.best.x[0] for study in swept] == [-2, 2, -3, 3]
    assert sweep(None, None, 1, grid, root=True, out=tmp_path) == swept


def test_repeating_one_descent_gives_a_warning():
    with pytest.warns(UserWarning, match="same descent"):
        repeat("x^2 = 4", None, 2, root=True, x0=1)


def test_one_goal_at_a_time():
    with pytest.raises(ValueError, match=r"root .* minimax"):
        repeat(SYSTEM, BOX, 1, root=True, minimax=True)
