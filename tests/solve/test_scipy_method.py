import numpy as np
import pytest
from scipy import optimize

from fpso_hp import scipy_method

from support import fractions


def solve(fun, x0, options=(), **keywords):
    options = {"seed": 1, **dict(options)}
    return optimize.minimize(fun, x0, method=scipy_method, options=options, **keywords)


def distance(x, centre):
    return np.sum((x - centre) ** 2)


def test_a_plain_scipy_call():
    result = solve(optimize.rosen, [-1.2, 1], jac=optimize.rosen_der)
    assert type(result) is optimize.OptimizeResult
    assert (result.success, result.status, result.x.dtype) == (True, 0, float)
    assert result.x == pytest.approx([1, 1], abs=1e-5)
    assert result.fun == optimize.rosen(result.x)
    assert "success: True" in repr(result)


def test_a_function_that_returns_its_gradient_too():
    result = solve(lambda x: (distance(x, 3), 2 * (x - 3)), 0, jac=True)
    assert result.x == pytest.approx([3], abs=1e-7)


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        (None, [-1000, 1000]),
        ([(None, 5), (0, np.inf)], [-1000, 1000]),
        ([(-20, None), (None, 20)], [-20, 20]),
        (optimize.Bounds(-3, np.inf), [-3, 1000]),
        ([(2, 3), (4, 4)], [2, 4]),
    ],
)
def test_open_sides_are_searched_freely_and_closed_ones_kept(bounds, expected):
    seen = []
    result = solve(
        lambda x, c: seen.append(x) or distance(x, c), [1, 1], args=([-1000, 1000],), bounds=bounds
    )
    assert result.x == pytest.approx(expected, abs=1e-4)
    assert expected[0] == -1000 or np.min(seen, axis=0)[0] == expected[0]


def test_tol_is_delta_and_options_are_settings():
    result = solve(distance, [0], {"numbers": "mpfr", "particles": 4}, args=(1,), tol=2.0**-100)
    assert abs(fractions(result.x)[0] - 1) < 2.0**-100
    assert result.nfev == 4 + 4 * result.nit
    assert solve(distance, [0], args=(1,), tol=5, bounds=[(0, 2)]).success


def test_both_forms_of_callback():
    points, results = [], []

    def newer(intermediate_result):
        results.append(intermediate_result)
        if len(results) == 3:
            raise StopIteration

    older = solve(
        optimize.rosen, [0, 0], {"maxiter": 4.0}, callback=lambda x: points.append(x) or 1
    )
    stopped = solve(optimize.rosen, [0, 0], callback=newer)
    assert (len(points), older.status, stopped.nit, stopped.status) == (4, 1, 3, 99)
    assert list(results[2].x) == list(points[2]) == list(stopped.x)
    assert results[2].fun == stopped.fun


@pytest.mark.parametrize("bounds", [[(1, 0)], [(0, 1)] * 3, [(np.nan, 1)]])
def test_bad_bounds(bounds):
    with pytest.raises(ValueError, match="bounds"):
        solve(pytest.fail, [0, 0], bounds=bounds)


def test_other_solvers_options_warn_as_in_scipy(capsys):
    with pytest.warns(optimize.OptimizeWarning, match="Unknown solver options: gtol"):
        result = solve(distance, [0], {"gtol": 1e-6, "disp": True, "maxfun": 20}, args=(1,))
    assert result.nfev == 20
    assert "stopped_by: maxfev" in capsys.readouterr().out


def test_as_the_local_method_of_basinhopping():
    def fun(x):
        return np.cos(14.5 * x - 0.3) + (x + 0.2) * x

    np.random.seed(1)  # basinhopping's own keyword for this differs between releases
    local = {"method": scipy_method, "options": {"seed": 1}}
    result = optimize.basinhopping(fun, [1.0], niter=15, minimizer_kwargs=local)
    assert result.x == pytest.approx([-0.19507], abs=1e-5)


ON_A_LINE = {"type": "eq", "fun": lambda x: x[0] + x[1] - 2}


@pytest.mark.parametrize("paired", [False, True])
def test_local_uses_jac(paired):
    def both(x):
        return optimize.rosen(x), optimize.rosen_der(x)

    fun, jac = (both, True) if paired else (optimize.rosen, optimize.rosen_der)
    result = solve(fun, [-1.2, 1], {"local": True}, jac=jac)
    assert result.x == pytest.approx([1, 1], abs=1e-12)
    assert result.nfev < solve(optimize.rosen, [-1.2, 1], {"local": True}).nfev / 1.5
    assert solve(fun, [-1.2, 1], {"local": True, "maxiter": 2}, jac=jac).status == 1


def test_a_constraints_jac_is_used():
    seen = []
    constraint = {**ON_A_LINE, "jac": lambda x: seen.append(x) or [1, 1]}
    result = solve(distance, [0, 0], {"local": True}, args=(3,), constraints=constraint)
    assert result.x == pytest.approx([1, 1])
    assert seen


@pytest.mark.parametrize("numbers", ["float", "mpfr"])
@pytest.mark.parametrize("of_constraint", [False, True])
@pytest.mark.parametrize(
    "jac",
    [lambda x: 1 / 0, lambda x: x.missing, lambda: 0, lambda x: None, lambda x: [1, 2, 3]],
    ids=["raises", "refuses", "signature", "none", "shape"],
)
def test_a_broken_jac_ends_no_program_that_ran_without_it(jac, of_constraint, numbers):
    given = {"constraints": {**ON_A_LINE, "jac": jac}} if of_constraint else {"jac": jac}
    with pytest.warns(UserWarning, match="jac .*is not used") as caught:
        result = solve(
            lambda x: distance(x, 1), [0, 0], {"polish": True, "numbers": numbers}, **given
        )
    assert (result.success, len(caught)) == (True, 1)
    assert result.x.astype(float) == pytest.approx([1, 1])
