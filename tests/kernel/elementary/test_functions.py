"""The binary64 functions against MPFR, against each other's builds, and against stored bits."""

import functools
import hashlib
import itertools
import math
import runpy
import sys
from pathlib import Path

import gmpy2
import numpy as np
import pytest
from gmpy2 import mpfr

from fpso_hp import _kernel

ULPS = _kernel.elementary_ulps()
BINARY = ("pow", "atan2", "hypot", "mod")
SOURCE = Path(__file__).parents[3] / "src_cython" / "elementary"
LARGEST, LEAST = sys.float_info.max, 5e-324

SPECIAL = [0.0, LEAST, sys.float_info.min, 0.5, 1.0, 1.5, 2.0, 3.0, 2.0**53 - 1, 2.0**53, LARGEST]
SPECIAL = [*SPECIAL, math.inf, *(-x for x in SPECIAL), -math.inf, math.nan]
# Where a function changes its method, overflows, underflows, or has a zero or a pole.
LANDMARKS = [
    *[1 / 128, 0.35, 0.5, 1, math.sqrt(0.5), math.sqrt(2), math.sqrt(2) - 1, 1 - math.sqrt(0.5)],
    *[1 + 1 / 128, 1 - 1 / 128, math.pi / 4, math.pi / 2, math.pi, 2, 6, 20, 26.55, 27.22, 50],
    *[307.66, 308.2547155599167, 323.6, 707, 708.4, 709.782712893384, 710.4758600739439, 745.13],
    *[1022, 1024, 1075, 2**20, 2**30, 2**52, 2.0**-499, 2.0**500, sys.float_info.min],
]
# The binary64 numbers nearest to a multiple of π/2: of all, and of those below 2^20.
HARD_ANGLES = [math.ldexp(6381956970095103, 797), math.ldexp(6411027962775774, -47)]


class Draws:
    """Seeded numbers from exact operations on a fixed stream, so the same on every machine."""

    def __init__(self, seed, count):
        self.words = functools.partial(np.random.PCG64(seed).random_raw, count)

    def whole(self, low, high):
        return (self.words() % np.uint64(high - low + 1)).astype(np.int64) + low

    def uniform(self, reach):
        return self.whole(-(2**53), 2**53) * 2.0**-53 * reach

    def of_sizes(self, low, high):
        return np.ldexp(self.uniform(1), self.whole(low, high))

    def near(self, centres):
        chosen = np.array(centres, float)[self.whole(0, len(centres) - 1)]
        return np.copysign(chosen * (1 + self.of_sizes(-54, -3)), self.uniform(1))


def unary_arguments(draws):
    return np.concatenate([
        *(draws.uniform(reach) for reach in (1, 1, 3, 30, 330, 1100)),
        draws.of_sizes(-1074, 1024), draws.of_sizes(-1074, -1020), draws.of_sizes(-60, 60),
        draws.near(LANDMARKS), draws.near(LANDMARKS), draws.near([1]), draws.whole(-99, 99) / 2,
        np.ldexp(draws.whole(1, 2**20) * (math.pi / 2), draws.whole(-3, 3)), HARD_ANGLES, SPECIAL,
    ])  # fmt: skip


def binary_arguments(draws):
    anywhere, tiny = draws.of_sizes(-1074, 1024), draws.of_sizes(-1074, -1015)
    excess, places = draws.of_sizes(-50, -1), draws.whole(-1070, 1020)
    pairs = [
        (draws.uniform(3), draws.uniform(3)),
        (draws.uniform(30), draws.whole(-400, 400) / 2),
        (anywhere, draws.of_sizes(-1074, 1024)),
        (anywhere, anywhere * draws.uniform(1)),
        (tiny, draws.of_sizes(-1074, -1015)),
        (draws.uniform(LARGEST), draws.uniform(LARGEST)),
        (draws.near([0.5, 1, 2]), draws.near([1])),
        # Powers of every size, of bases near 1 and of any base.
        (1 + excess, draws.uniform(760) / excess),
        (abs(draws.near([1 - 1 / 128, 1 + 1 / 128])), draws.uniform(760 * 128)),
        (np.ldexp(abs(draws.uniform(1)), places), draws.uniform(1100) / (abs(places) + 1)),
        np.array(list(itertools.product(SPECIAL, repeat=2))).T,
    ]
    return [np.concatenate(column) for column in zip(*pairs, strict=True)]


def arguments(name, count=150, seed=1):
    draws = Draws(seed, count)
    with np.errstate(under="ignore"):
        return binary_arguments(draws) if name in BINARY else [unary_arguments(draws)]


def values(name, *columns, build=None):
    columns = [np.array(column, float) for column in columns]
    out = np.empty_like(columns[0])
    _kernel.elementary_map(name, out, *columns, build=build)
    return out


def bits(numbers):
    return np.where(np.isnan(numbers), math.nan, numbers).astype("<f8").tobytes()


def true_value(name, *point):
    if name == "mod":
        return mpfr(point[0] % point[1] if point[1] else math.nan)
    if name == "erfc" and point[0] > 1000:  # MPFR may take long to find that it underflows
        return mpfr(0)
    return getattr(gmpy2.get_context(), name)(*map(mpfr, point))


def error_in_ulps(value, true):
    """Infinite for a wrong sign or a wrong special value. An infinity counts as 2^1024."""
    if gmpy2.is_nan(true) or math.isnan(value):
        return 0 if gmpy2.is_nan(true) and math.isnan(value) else math.inf
    if gmpy2.is_signed(true) != (math.copysign(1, value) < 0):
        return math.inf
    if not gmpy2.is_regular(true):
        return 0 if value == true else math.inf
    size, true_size = (min(abs(mpfr(x)), gmpy2.exp2(1024)) for x in (value, true))
    return abs(size - true_size) / gmpy2.exp2(max(min(gmpy2.get_exp(true), 1024) - 53, -1074))


def worst_error(name, columns):
    points = zip(*(column.tolist() for column in columns), strict=True)
    with gmpy2.context(precision=100):
        return max(
            (float(error_in_ulps(value, true_value(name, *point))), point)
            for value, point in zip(values(name, *columns).tolist(), points, strict=True)
        )


@pytest.mark.parametrize("count", [150, pytest.param(10_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ULPS)
def test_the_error_is_within_its_bound(name, count):
    error, point = worst_error(name, arguments(name, count))
    assert error <= (0 if name == "mod" else ULPS[name]), point


@pytest.mark.parametrize("build", _kernel.elementary_builds())
@pytest.mark.parametrize("name", ULPS)
def test_every_build_gives_the_same_bits_whatever_the_other_lanes_hold(name, build):
    columns = arguments(name, 1000)
    expected = values(name, *columns, build="scalar")
    assert bits(values(name, *columns, build=build)) == bits(expected)
    order = np.random.default_rng(1).permutation(len(expected))
    assert bits(values(name, *(c[order] for c in columns), build=build)) == bits(expected[order])


@pytest.mark.parametrize("build", _kernel.elementary_builds())
@pytest.mark.parametrize(("name", "overwritten"), [("exp", 0), ("pow", 0), ("pow", 1)])
def test_any_length_is_mapped_in_place_and_nothing_beyond_it(name, overwritten, build):
    for length in range(20):
        columns = [abs(column[:21]) for column in arguments(name, 21)]
        expected, part = columns[overwritten].copy(), [c[1 : 1 + length] for c in columns]
        expected[1 : 1 + length] = values(name, *part, build="scalar")
        _kernel.elementary_map(name, part[overwritten], *part, build=build)
        assert bits(columns[overwritten]) == bits(expected)


DIGESTS = {
    "exp": "a373e837ad0b", "exp2": "437512c139b9", "exp10": "f5088f877528", "expm1": "0bb56bec8a90",
    "log": "4fd30f0440ba", "log2": "93aa6fa740e1", "log10": "d9fb21080b43", "log1p": "a40fe25fbe64",
    "sin": "f28abff71696", "cos": "5d74b091f2f4", "tan": "959aaddd3b35", "asin": "e94056763d4c",
    "acos": "8faacbbda17f", "atan": "24492d889e31", "sinh": "29a9b6be3cbf", "cosh": "7c22bd8832a7",
    "tanh": "2f70a27efd94", "asinh": "a5a6fb5b008a", "acosh": "5ea8c7ad6fb8",
    "atanh": "ea9757dd41c9", "erf": "7d965905894e", "erfc": "2d4d12cb825b", "sqrt": "47fef32182d8",
    "cbrt": "efdd67eae939", "rint": "80ee52db4255", "rint_floor": "af8b2da9dad2",
    "rint_ceil": "5abdfb8cab01", "rint_trunc": "725e16bc0b21", "pow": "c014682779b3",
    "atan2": "7e724db620c8", "hypot": "b9718c3ab681", "mod": "cb61b1dbfa7b",
}  # fmt: skip


@pytest.mark.parametrize("name", ULPS)
def test_every_machine_and_compiler_gives_the_stored_bits(name):
    assert (
        hashlib.sha256(bits(values(name, *arguments(name, 1000)))).hexdigest()[:12] == DIGESTS[name]
    )


def test_results_that_binary64_holds_are_exact():
    whole, places = range(23), range(-1074, 1024)
    tens, twos = [float(10**n) for n in whole], [math.ldexp(1, n) for n in places]
    assert values("exp10", whole).tolist() == tens
    assert values("log10", tens).tolist() == list(whole)
    assert values("exp2", places).tolist() == twos
    assert values("log2", twos).tolist() == list(places)
    powers = [(x, n) for x in range(-200, 200) for n in range(54) if abs(x**n) < 2**53]
    assert values("pow", *zip(*powers, strict=True)).tolist() == [x**n for x, n in powers]
    assert values("cbrt", np.arange(-999, 999) ** 3).tolist() == list(range(-999, 999))
    assert [values(name, [0])[0] for name in ("exp", "cos", "cosh", "erfc")] == [1] * 4


def test_only_a_known_name_with_its_number_of_arguments_has_a_map():
    for name, columns in [("gamma", [[1]]), ("exp", [[1], [1]]), ("pow", [[1]])]:
        with pytest.raises(ValueError, match=f"no binary64 function {name}"):
            values(name, *columns)


def test_the_constants_are_those_that_mpfr_gives():
    derived = runpy.run_path(str(SOURCE / "derive_constants.py"))["header"]()
    assert (SOURCE / "constants.h").read_text(encoding="utf-8") == derived
