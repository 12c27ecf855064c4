"""NumPy code keeps all its digits, plain and under jit, and means what it means for floats."""

import copy
import functools
import math
import pickle
import sys
import types

import gmpy2
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.special as sp
from numpy import exp
from numpy.linalg import det
from scipy.integrate import trapezoid

from fpso_hp import Swarm, formula, functions, jit, least_squares, minimize
from fpso_hp import math as hp
from fpso_hp._numbers import unrounded

POINT = [0.3125, 1.625, 0.75]
A = np.array([[4.0, 1, 0.5], [1, 3, 0.25], [0.5, 0.25, 2]])
T = np.linspace(0.25, 2, 8)
LONG = np.linspace(0.25, 2, 129)
TABLE = pd.DataFrame({"t": LONG, "y": np.cos(LONG), "gaps": np.where(LONG < 1, np.nan, LONG)})
MASKED = np.ma.masked_less(LONG, 1)


def value(fun, bits, numbers="mpfr"):
    """At POINT, as the optimizer calls it."""
    box = [(c, c) for c in POINT]
    return Swarm(fun, box, particles=2, precision=bits, numbers=numbers).best_value


def require_all_digits(fun):
    fine, finer = value(fun, 200), value(fun, 400)
    assert float(fine) == pytest.approx(float(fun(np.array(POINT))), rel=1e-11, abs=1e-13)
    with gmpy2.context(precision=400):
        assert abs(fine - finer) <= 2.0**-180 * max(1, abs(finer))
    return fine


def filled(x):
    rows = np.zeros(3)
    for i in range(3):
        rows[i] = np.exp(x[i])
    rows += np.ones(3) * x[0]
    return np.sum(np.sin(rows))


def changed_in_place(x):
    curve = np.exp(-x[0] * LONG)
    view = curve[::2]
    view *= x[1]
    curve[:5] = curve[5:10]
    return curve.sum()


def with_a_constant_stored(x):
    curve = np.exp(-x[0] * LONG)
    curve[3:9] = 0
    return curve.sum()


def helper(a, b):
    return sp.gammaln(np.array([a, b + 1])).sum()


class Model:
    def __call__(self, x):
        return np.max(np.where(np.array([x[0], x[1]]) > 1, x[2], -x[2]))


class Decay:
    def __init__(self, inner=None):
        self.inner, self.calls = inner, 0

    @property
    def blank(self):
        return np.zeros_like(T)

    def curve(self, x):
        self.calls += 1
        total = self.blank
        total += np.exp(-x[0] * T)
        return total if self.inner is None else total * self.inner.curve(x[1:])

    def cost(self, x):
        return self.curve(x).sum() * isinstance(self, Decay)


DECAY = Decay(Decay())
MODULE = types.ModuleType("models")
MODULE.helper = helper


def importing(x):
    import numpy
    from scipy.special import gammaln

    rows = numpy.empty(2)
    rows[:] = np.exp(x[:2])
    return gammaln(rows).sum()


def swallowing(x):
    try:
        return np.exp(x[0])
    except Exception:
        return 10**10


UNARY = [
    "sin", "cos", "tan", "arctan", "sinh", "cosh", "tanh", "arcsinh", "exp", "exp2", "expm1", "log",
    "log2", "log10", "log1p", "sqrt", "cbrt", "square", "reciprocal", "absolute", "fabs",
    "negative", "positive", "sign", "floor", "ceil", "trunc", "rint", "round", "deg2rad", "rad2deg",
    "sinc", "real", "imag", "conj", "nan_to_num", "angle",
]  # fmt: skip
BINARY = [
    "add", "subtract", "multiply", "divide", "floor_divide", "mod", "fmod", "power", "float_power",
    "hypot", "arctan2", "maximum", "minimum", "fmax", "fmin", "logaddexp", "logaddexp2", "copysign",
    "heaviside",
]  # fmt: skip
SPECIAL = [
    "gamma", "gammaln", "loggamma", "rgamma", "digamma", "erf", "erfc", "erfcx", "j0", "j1", "y0",
    "y1", "expi", "exp1", "exp10", "expit", "log_expit", "ndtr", "log_ndtr", "entr", "exprel",
    "expm1", "log1p", "cbrt",
]  # fmt: skip
TRACEABLE = [
    lambda x: np.exp(x[0]),
    lambda x: exp(x[0]) + np.arcsin(x[0]) + np.arccos(x[2]) + np.arccosh(x[1]) + np.arctanh(x[0]),
    lambda x: sp.logit(x[0]) + sp.logit(x[0] / 9) + sp.zeta(x[1]) + sp.jv(1, x[0]),
    lambda x: sp.xlogy(x[0], x[1]) + sp.xlog1py(0, x[1]) + sp.rel_entr(x[0], x[2]),
    lambda x: sp.beta(x[0], 2) + sp.betaln(x[0], x[1]) + sp.binom(x[1] + 3, 2),
    lambda x: sp.logsumexp(x) + sp.logsumexp(np.outer(x, x), axis=0)[1] + sp.logsumexp([x[0], 1]),
    lambda x: np.linalg.norm(x) + np.linalg.norm(x, 1) + np.linalg.norm(x - 1, np.inf),
    lambda x: np.linalg.norm(x, 3) + np.linalg.norm(A * x) + np.linalg.norm(A * x, axis=1)[0],
    lambda x: np.linalg.norm([x[0], x[1] - 1]) + np.linalg.norm(A * x, 1),
    lambda x: np.std(x) + x.std(ddof=1) + np.var(A * x, axis=0)[1] + x.mean() + np.ptp(x),
    lambda x: np.max(np.sin(x)) + np.min(x) + x.max() + np.max(A * x, axis=1)[2],
    lambda x: np.sum(np.where(x > 0.5, np.sin(x), -x)) + np.where(~(x[0] > 1), x[1], 0),
    lambda x: np.sum(np.sin(np.clip(x, 0.5, 1))) + np.clip(x[1], None, 1) + x.clip(1)[0],
    lambda x: np.polyval(x, T).sum() + np.polyval([1, 2, 3], np.exp(x[0])),
    lambda x: np.polyval(np.exp(x), x[0] * LONG).sum(),
    lambda x: np.exp(x) @ A @ x + np.dot(x, np.sin(x)) + np.inner(x, x) + np.trace(np.outer(x, x)),
    lambda x: np.prod(np.exp(x)) + np.cumsum(np.exp(x))[1] + np.cumprod(x)[2] + np.diff(x)[0],
    lambda x: np.average(np.exp(x), weights=[1, 2, 3]) + trapezoid(np.exp(x[0] * T), T),
    lambda x: np.sort(np.exp(x))[1] + np.median(np.sin(x[0] * 9 * T)) + np.median(x),
    lambda x: np.interp(x[0], T, T * T) + np.interp(T, [0, 1, 1.5], np.exp(x)).sum(),
    lambda x: np.exp(x[0]) * np.sum(x > 0.5) + np.count_nonzero(x > 1) * x[0],
    lambda x: np.where(np.any(x > 1) & np.all(np.isfinite(x)), np.exp(x[0]), 0),
    lambda x: np.where(np.logical_and(x[0] > 0, np.logical_not(x[1] > 2)), np.exp(x[0]), 0),
    lambda x: np.sum(np.exp(np.concatenate([x, [1.0, 2.0]]))) + np.roll(np.exp(x), 1)[0],
    lambda x: np.exp(np.array([x[0], x[1]])).sum() + np.exp(np.asarray(x)).sum(),
    lambda x: np.exp(np.array([x[0], 1.5])).sum() + np.sum([np.sin(c) for c in x]),
    lambda x: np.sum(np.sqrt(np.sum((np.outer(x, T[:2])[:, None] - A[:, :2]) ** 2, axis=-1))),
    lambda x: np.subtract.outer(np.exp(x), T).sum() + np.logaddexp.reduce(x) + np.round(x[0], 2),
    lambda x: np.einsum("i,ij,j", np.exp(x), A, x) + np.nansum(np.log(x - 0.5)),
    lambda x: np.abs(np.exp(1j * x[0]) + x[1]) + np.angle(x[0] + 1j * x[1]),
    lambda x: np.sum(np.abs(np.sqrt(1j * T - x[1]) / (1 + 1j * T * x[0]) ** 3 - 2j) ** 2),
    lambda x: (np.log(x + 1j) * np.tanh(x * 1j + 1) + (1j * x) ** x[0]).imag.sum(),
    lambda x: (
        np.sin(x + 1j) + np.cos(x - 2j) * np.tan(x + 1j) + np.conj(2 ** (1j * x))
    ).real.sum(),
    lambda x: np.array([np.exp(1j * x[0]), np.cosh(x[1] + 1j) * np.sinh(1j + x[2])]).imag.sum(),
    lambda x: np.abs(np.sqrt(np.log(x).astype(complex)) + np.sqrt(np.array(-x, complex))).sum(),
    lambda x: np.select([x[2] > T, x[1] > T], [np.exp(x[0] * T), T], 3).sum(),
    lambda x: np.linspace(x[0], x[1], 7)[3] + np.linspace(0, x[2], 60, endpoint=False).sum(),
    lambda x: np.sum(np.exp(x[0] * T), where=T > 1) + np.exp(x[:1]).squeeze(),
    lambda x: np.sum(sp.huber(0.5, x[0] * T) + sp.kl_div(T, x[1]) + sp.boxcox(T, x[2])),
    lambda x: np.exp(copy.deepcopy(x)[0]) * np.isscalar(x[0]),
    lambda x: np.interp(x[1] * LONG, T, T * T, 7, 9).sum() + np.interp(T, x[1] * T, T).sum(),
    # Arrays that are recorded whole.
    lambda x: np.sum(x[0] * LONG) * isinstance(x[0] * LONG, np.ndarray),
    lambda x: np.exp(x[0]) * isinstance(np.exp(x[0]) * TABLE.t, pd.Series),
    lambda x: np.sum((x[0] * np.exp(-x[1] * LONG) + x[2] - np.cos(LONG)) ** 2),
    lambda x: np.std(np.sin(x[0] * LONG)) + np.max(np.sin(x[1] * LONG)) + np.mean(LONG ** x[0]),
    lambda x: np.linalg.norm(np.vander(LONG, 3) @ x) + np.exp(x[0] * LONG) @ LONG,
    lambda x: np.sum(np.sin(np.outer(x, LONG)).T) + np.sin(np.outer(x, LONG)).mean(axis=1)[1],
    lambda x: np.cumsum(np.sin(x[0] * LONG))[77] + np.diff(np.exp(x[0] * LONG), 2)[::3].sum(),
    lambda x: np.where(x[1] < LONG, np.exp(x[0] * LONG), 0).sum() + np.sum(x[2] > LONG) * x[0],
    lambda x: np.concatenate([np.sin(x[0] * LONG), np.exp(x)]).sum() + sum(np.cos(x[0] * LONG)),
    lambda x: np.median(np.sin(9 * x[0] * LONG)) + trapezoid(np.exp(x[0] * LONG), LONG),
    lambda x: (np.sin(np.outer(LONG, x)) @ A).max(axis=0, keepdims=True)[0, 1],
    changed_in_place,
    with_a_constant_stored,
    # pandas and masks.
    lambda x: np.sum((x[0] * np.exp(-TABLE.t * x[1]) - TABLE.y) ** 2),
    lambda x: (TABLE.y - sp.erf(x[0] * TABLE["t"])).abs().mean() + np.exp(x[0] * TABLE.t).iloc[3],
    lambda x: np.exp(x[0] * TABLE.gaps).sum() + (np.exp(x[0]) * TABLE.gaps).dropna().iloc[0],
    lambda x: (np.exp(x[0]) * TABLE.t[::-1] - TABLE.y[:50]).sum(),
    lambda x: np.where(TABLE.t > x[1], np.exp(x[0] * TABLE.y), 0).sum(),
    lambda x: np.sum((np.exp(x[0] * LONG) - MASKED) ** 2 / 3) + np.mean(np.log(x[0] * MASKED)),
    # What NumPy would not hand to us.
    filled,
    importing,
    DECAY.cost,
    lambda x: DECAY.cost(x) + MODULE.helper(x[0], x[1]),
    lambda x: np.gradient(np.exp(x[0] * T), T)[2] + np.sin(np.full_like(T, x[1])).sum(),
    lambda x: np.piecewise(T, [T < 1], [lambda t: np.exp(x[0] * t), x[1]]).sum(),
    Model(),
    functools.partial(lambda x, k: helper(x[0], x[k]), k=2),
    lambda x: float(np.sum(np.sin(x))),
]
PLAIN = [
    lambda x: np.linalg.solve(A * x[0] + np.diag(x), np.exp(x))[1],
    lambda x: np.linalg.solve(A, np.outer(x, x))[1, 2] + np.linalg.inv(A[::-1] + x)[0, 1],
    lambda x: det(np.array([[x[0], 1], [2, x[1]]])) + np.linalg.slogdet(A - 9 * np.diag(x))[1],
    lambda x: np.linalg.cholesky(A + np.outer(x, x))[2].sum(),
    lambda x: np.linalg.eigvalsh(A * x[0] - np.outer(x, x)) @ [1, 2, 3] + np.linalg.norm(A * x, 2),
    lambda x: np.linalg.eigvalsh([[x[0], -1j * x[1]], [1j * x[1], 2]])[0],
    lambda x: abs(np.linalg.solve(A + 1j * np.diag(x), x)[0]),
    lambda x: det(np.stack([A + x, A - x]))[1] + det(np.outer(x, [1, 2, 4])),
    lambda x: np.exp(x[np.argmax(x)]) + (np.sin(x[0]) if x[0] > 0 else 0) + np.exp(x[x > 1]).sum(),
    lambda x: math.sin(x[0]) + np.exp(x[1]) + math.log(x[1], 2) + gmpy2.sin(x[2]),
    lambda x: np.exp(np.asarray(np.sin(x), dtype=float)).sum() + np.exp(x).astype(float)[0],
    lambda x: np.exp(x[0]) * int(x[1]) + round(x[2], 1) + isinstance(x[0], float),
    lambda x: sp.jv(3, x[0]) + sp.yn(2, x[1]) + sp.agm(x[0], 2) + sp.spence(x[0]),
    lambda x: sp.gammaincc(x[0], x[1]),
    lambda x: scipy.linalg.solve(A + np.diag(x), x)[0] + scipy.linalg.det(A * x),
    swallowing,
]


@pytest.mark.parametrize("fun", TRACEABLE, ids=map(str, range(len(TRACEABLE))))
def test_plain_and_under_jit_with_the_same_bits(fun):
    with np.errstate(invalid="ignore"):
        assert value(jit(fun), 200) == require_all_digits(fun)


@pytest.mark.parametrize("fun", PLAIN, ids=map(str, range(len(PLAIN))))
def test_what_only_plain_functions_can_do(fun):
    require_all_digits(fun)


def test_beside_our_own_functions():
    def mixed(x):
        return np.sum(np.cos(hp.pi() * T) * x[0]) + np.exp(formula("sum(x^2)")(x))

    def ours(x):
        return np.sum(hp.cos(hp.pi() * T) * x[0]) + hp.exp(formula("sum(x^2)")(x))

    assert value(mixed, 200) == value(jit(mixed), 200) == value(ours, 200)
    assert value(lambda x: np.exp(functions.sphere(x)), 200) == value(formula("exp(sum(x^2))"), 200)


@pytest.mark.parametrize("size", [1, 5, 60])
@pytest.mark.parametrize(
    "function",
    [*(getattr(np, n) for n in UNARY), *(getattr(sp, n) for n in SPECIAL)],
    ids=UNARY + SPECIAL,
)
def test_a_function_of_one_number(function, size):
    scales = np.linspace(0.5, 1.75, size) if size > 1 else 1

    def fun(x):
        return np.sum(function(np.sqrt(x[1]) * scales) * x[0])

    assert value(jit(fun), 200) == require_all_digits(fun)


@pytest.mark.parametrize("size", [1, 5, 60])
@pytest.mark.parametrize("name", BINARY)
def test_a_function_of_two_numbers(name, size):
    function, others = getattr(np, name), np.linspace(-1.4, 2.1, size) if size > 1 else -1.4

    def fun(x):
        a = np.sqrt(x[1])
        return np.sum(function(a, others) + function(np.abs(others), -a) + function(a, a * others))

    assert value(jit(fun), 200) == require_all_digits(fun)


@pytest.mark.parametrize("fun", [TRACEABLE[0], TRACEABLE[9], TRACEABLE[29], PLAIN[0], PLAIN[4]])
def test_with_the_numbers_of_mpmath(fun):
    with gmpy2.context(precision=200):
        assert abs(hp.number(value(fun, 200)) - unrounded(value(fun, 200, "mpmath"))) < 2.0**-180


def test_a_function_that_works_on_bare_numbers_gets_them():
    kinds = set()

    def fun(x):
        kinds.update((type(x), type(x[0])))
        return np.sum(np.where(x > 0, x, 0) ** 2) + np.max(x) + hp.exp(x[0])

    minimize(fun, [(-1, 1)] * 2, seed=1, digits=20)
    assert kinds == {np.ndarray, gmpy2.mpfr}


def test_a_branch_that_needs_numpy_may_come_late():
    def late(x, exp=np.exp):
        return (x[0] - 1) ** 2 if abs(x[0] - 1) > 0.01 else exp((x[0] - 1) ** 2) - 1

    results = [minimize(late, [(-9, 9)], args=(f,), seed=1) for f in (np.exp, hp.exp)]
    assert results[0] == results[1]


DECAY_T, DECAY_Y = np.arange(6.0), np.array([10.1, 6.0, 3.7, 2.2, 1.4, 0.8])
BOX = {"a": (0, 20), "k": (0, 5)}


@pytest.mark.parametrize("wrap", [jit, lambda fun: fun])
def test_the_decay(wrap):
    def fit(exp):
        residuals = wrap(lambda p: p[0] * exp(-p[1] * DECAY_T) - DECAY_Y)
        return least_squares(residuals, BOX, seed=1, digits=40)

    result = fit(np.exp)
    assert (result.success, result.digits) == (True, 40)
    assert result.x.astype(float) == pytest.approx([10.0703, 0.50504], rel=1e-5)
    assert result == fit(hp.exp)


@pytest.mark.parametrize("numbers", ["mpfr", "jit", "mpmath", "float"])
@pytest.mark.parametrize("sigma", [None, 0.5, np.linspace(1, 2, 6)])
def test_both_parts_of_a_complex_value_are_residuals(numbers, sigma):
    def residuals(p):
        return p[0] / (1 + 1j * DECAY_T * p[1]) - 2 / (1 + 3j * DECAY_T)

    options = {} if numbers == "jit" else {"numbers": numbers}
    fun = residuals if options else jit(residuals)
    result = least_squares(fun, BOX, seed=1, sigma=sigma, **options)
    assert [*map(float, result.x), result.dof] == pytest.approx([2, 3, 10])


@pytest.mark.parametrize("wrap", [jit, lambda fun: fun])
@pytest.mark.parametrize(
    "residuals",
    [
        lambda p, y: (p[0] * DECAY_T + p[1] - pd.Series(y.filled(np.nan))).dropna(),
        lambda p, y: (p[0] * DECAY_T + p[1] - y) / np.full(6, 2.0),
        lambda p, y: (p[0] * DECAY_T + p[1] - y) ** 1,
        lambda p, y: [p[0] * t + p[1] - each for t, each in zip(DECAY_T, y, strict=True)],
        lambda p, y: np.concatenate(
            [p[0] * DECAY_T[:2] + p[1] - y[:2], p[0] * DECAY_T[2:] + p[1] - y[2:]]
        ),
    ],
)
def test_a_gap_in_the_data_is_left_out(residuals, wrap):
    y = np.ma.masked_equal([1.1, 2.9, 5.2, -999, 8.9, 11.1], -999)
    result = least_squares(wrap(residuals), BOX, args=(y,), seed=1)
    assert [*map(float, result.x), result.dof] == pytest.approx([1.99535, 1.05116, 3], rel=1e-5)


def test_a_kept_point_is_stored_as_ordinary_numbers():
    kept = []
    minimize(lambda x: kept.append(x[0]) or np.exp(x[0]), [(0, 1)], maxiter=1)
    assert type(pickle.loads(pickle.dumps(kept[-1]))) is gmpy2.mpfr


def test_a_singular_matrix_raises_as_in_numpy():
    for function in (np.linalg.inv, np.linalg.cholesky):
        with pytest.raises(np.linalg.LinAlgError):
            value(lambda x, function=function: function(np.outer([1, 2, -4], x * 0 + 1))[0, 0], 99)


def test_a_redirected_method_works_on_the_users_own_object():
    model = Decay()
    swarm = Swarm(lambda x, m: m.cost(x), [(0, 1)], args=(model,), seed=1)
    before = model.calls, swarm.nfev
    swarm.step(3)
    assert model.calls - before[0] == swarm.nfev - before[1] > 0


def random_array(random, x, shape, depth):
    """Sums, products and transposes, whose layout in memory decides the order of a later sum."""

    def inner(shape):
        return random_array(random, x, shape, depth - 1)

    axis, kind = random.integers(len(shape)), random.integers(6) if depth else None
    if kind == 0:
        return np.sum(inner((*shape[:axis], 3, *shape[axis:])), axis)
    if kind == 1:
        return np.cumsum(inner(shape), axis)
    if kind == 2:
        return inner(shape[::-1]).T
    if kind == 3:
        return np.diff(inner([n + (k == axis) for k, n in enumerate(shape)]), axis=axis)
    if kind == 4 and len(shape) == 2:
        return inner((shape[0], 4)) @ inner((4, shape[1]))
    if kind == 5:
        return inner(shape).max(axis, keepdims=True) * inner(shape)
    return x[0] / np.array(random.uniform(1, 2, shape), order=random.choice(["C", "F"]))


@pytest.mark.parametrize("shape", [(7, 8), (3, 4, 5)])
def test_large_arrays_are_summed_in_the_same_order_under_jit(shape):
    for seed in range(60):

        def fun(x, seed=seed):
            return np.sum(random_array(np.random.default_rng(seed), x, shape, 2))

        assert value(jit(fun), 100) == value(fun, 100), seed


def test_a_choice_of_items_by_their_values_is_refused_under_jit():
    with pytest.raises(TypeError, match=r"choice of items.*np\.where"):
        value(jit(lambda x: x[x > 1].sum()), 100)


@pytest.mark.parametrize("hook", ["profile", "trace"])
@pytest.mark.parametrize("fun", [swallowing, lambda x: (x * (1 + 2j)).imag[0] + int(x[1])])
def test_a_profiler_or_a_debugger_changes_nothing_and_stays(fun, hook):
    get, install = getattr(sys, f"get{hook}"), getattr(sys, f"set{hook}")
    expected, earlier = value(fun, 100), get()
    install(watcher := lambda *_: None)
    try:
        assert (value(fun, 100), get()) == (expected, watcher)
    finally:
        install(earlier)


COUNT = 0


def counting(x):
    global COUNT
    COUNT += 1
    return helper(x[0], x[1])


def test_redirection_changes_nothing_of_the_users():
    before, names = COUNT, dict(globals())
    value(lambda x: counting(x) + np.linalg.norm([x[0], x[1]]), 100)
    assert before < COUNT
    assert all(globals()[name] is each for name, each in names.items() if name != "COUNT")
