"""Objectives that were written for floats, and silently compute something else on mpfr."""

import numpy as np
import pytest

from fpso_hp import Swarm, jit, minimize, repeat
from fpso_hp import math as hp

TABLE = [9, 8, 1, 6, 7, 9]


def interpolated(x, whole=int):
    i = whole(x[0])
    return TABLE[i] + (x[0] - i) * (TABLE[i + 1] - TABLE[i])


def with_int(x):
    return interpolated(x, lambda v: int(v))


def with_astype(x):
    return interpolated(x, lambda _: x.astype("i8")[0])


def with_parts(x):
    z = x * (1 + 1j)
    return np.sum(abs(z.real - 1) ** 2 + abs(z.imag - 1) ** 2)


def through_our_functions(x):
    return (x[0] - 2) ** 2 + int(hp.sqrt(x[0]))


def with_nan_to_num(x):
    return np.nan_to_num((x - 2) ** 0.5)[0] + x[0]


class Hidden:
    """Its method is out of redirection's reach, so it keeps an ordinary array of objects."""

    def tamed(self, x):
        return np.nan_to_num(np.array([(x[0] - 2) ** 0.5]))[0]


def beyond_repair(x):
    return Hidden().tamed(x) + x[0]


@pytest.mark.parametrize("numbers", ["mpfr", "mpmath"])
@pytest.mark.parametrize(
    "fun", [with_int, with_astype, through_our_functions, with_nan_to_num, with_parts]
)
def test_it_gets_numbers_that_act_as_floats_do(fun, numbers):
    if (fun, numbers) == (with_nan_to_num, "mpmath"):
        pytest.skip("mpmath's root of a negative number is complex")
    with np.errstate(invalid="ignore"):
        result, meant = (minimize(fun, [(0, 4.4)], seed=1, numbers=n) for n in (numbers, "float"))
    assert result.success
    assert [*map(float, result.x), float(result.fun)] == pytest.approx(
        [*meant.x, meant.fun], abs=1e-5
    )


@pytest.mark.usefixtures("by_value")
def test_workers_come_to_the_same_numbers():
    one, two = (
        minimize(with_int, [(0, 4.4)], seed=1, restarts=2, polish=True, workers=n) for n in (1, 2)
    )
    assert one == two
    assert one.success


@pytest.mark.parametrize("digits", [None, 20])
def test_where_that_fails_there_is_one_warning_no_success_and_no_digits(digits):
    with pytest.warns(UserWarning, match='numbers="float"') as caught:
        result = minimize(beyond_repair, [(0, 4.4)], seed=1, digits=digits)
    assert (len(caught), result.success, result.digits or 0) == (1, False, 0)
    assert "something else for floats" in result.message


def test_swarms_and_studies_warn_once_too():
    for call in (
        lambda: Swarm(beyond_repair, [(0, 4.4)]),
        lambda: minimize(beyond_repair, [(0, 4)], maxiter=1),
        lambda: repeat(beyond_repair, [(0, 4.4)], 3, maxiter=1),
    ):
        with pytest.warns(UserWarning, match="something else for floats") as caught:
            call()
        assert len(caught) == 1


def test_a_difference_at_the_result_alone_is_found():
    with pytest.warns(UserWarning, match="nearest integer"):
        assert not minimize(lambda x: x[0] - int(x[0]), [(0, 0.501)], x0=[0.501], seed=1).success


def test_the_remedies_work():
    truncated = minimize(lambda x: interpolated(x, lambda v: int(hp.trunc(v))), [(0, 4.4)], seed=1)
    floats = minimize(with_int, [(0, 4.4)], numbers="float", seed=1)
    for result in (truncated, floats):
        assert result.success
        assert (result.x[0], result.fun) == pytest.approx((2, 1), abs=1e-5)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: sum(x[: int(len(x) / 2)] ** 2) + x[1] ** 2,
        lambda x: ((x[0] + 10**20) - 10**20) ** 2 + int(True) * x[1] ** 2,  # floats cancel
        lambda x: (x[0].real - 1) ** 2 * hp.number("1e-400") + hp.exp(-900) * x[1] ** 2,
        lambda x, rng=np.random.default_rng(1): sum(x**2) + int(rng.integers(3)),  # noqa: B008
    ],
)
def test_no_false_alarm(fun):
    assert "floats" not in minimize(fun, [(-5, 5)] * 2, seed=1, maxiter=600).message


def test_an_ordinary_objective_gets_no_extra_call():
    calls = []
    for seed in range(10):
        calls.clear()
        result = minimize(lambda x: calls.append(x) or sum(x**2), [(-5, 5)] * 3, seed=seed)
        assert len(calls) == result.nfev


def test_a_column_of_pandas():
    pd = pytest.importorskip("pandas")
    data = pd.DataFrame({"t": [0, 1, 2], "y": [1, 0.5, 0.25]})

    def cost(x):
        return ((hp.exp(-x[0] * data["t"]) - data["y"]) ** 2).sum() + 0 * hp.exp(data["t"]).sum()

    plain, traced = (minimize(fun, [(0, 2)], seed=1) for fun in (cost, jit(cost)))
    assert plain.x[0] == traced.x[0] == pytest.approx(np.log(2), abs=1e-6)


@pytest.mark.parametrize(
    "condition",
    [
        lambda x: np.float64(1.5) < x[0],
        lambda x: np.array([0.5, 1.5]) < x[0],
        lambda x: np.array([0.5, 1.5]) >= x,
        lambda x: np.int64(1) != x,
        lambda x: np.arange(3) * x[0] > np.float32(1),
        lambda x: np.less(np.array([1, 2]), x[1]) & (x[0] < np.array([2, 1])),
    ],
)
def test_numpy_on_the_left_of_a_comparison_under_jit(condition):
    def fun(x):
        return np.sum(hp.where(condition(x), x[0] ** 2, 1 + x[1] ** 2))

    plain, traced = (minimize(f, [(-3, 3)] * 2, seed=1, maxiter=50) for f in (fun, jit(fun)))
    assert [*plain.x, plain.fun] == [*traced.x, traced.fun]


def test_round_takes_halves_to_the_even_side():
    values = [0.5, 1.5, 2.5, -2.6]
    assert list(hp.round(values)) == [0, 2, 2, -3]

    def fun(x):
        return (hp.round(3 * x[0]) - 4) ** 2 + (x[0] - 1) ** 2

    plain, traced = (minimize(f, [(-3, 3)], seed=1) for f in (fun, jit(fun)))
    assert plain.x[0] == traced.x[0] == pytest.approx(7 / 6, abs=1e-6)
