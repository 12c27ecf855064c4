"""Derives the constants of the elementary functions with MPFR, and prints constants.h.

A polynomial is a Taylor series shortened by Lanczos's economisation (Applied Analysis, 1956): its
highest power is traded for a Chebyshev polynomial, again and again. The error of each trade is
known, so the error written beside a polynomial is a bound, and not an estimate from samples.
"""

import math
import textwrap
from collections.abc import Iterator, Sequence

import gmpy2
from gmpy2 import mpfr

# In every series below, the terms beyond these add up to less than 2^-100 of the sum.
TERMS = range(60)
# The recurrence for erfc's series cancels up to 600 bits, and 2/π is needed to 1216.
PRECISION = 2000


def chebyshev_polynomials(low: mpfr, high: mpfr) -> list[list[mpfr]]:
    """The coefficients of T₀, T₁, …, moved from [−1, 1] to [low, high]."""
    offset, slope = (low + high) / (low - high), 2 / (high - low)
    rows = [[mpfr(1)], [offset, slope]]
    while len(rows) < len(TERMS):
        terms = zip([*rows[-1], 0], [0, *rows[-1]], [*rows[-2], 0, 0], strict=True)
        rows.append([2 * (offset * a + slope * b) - c for a, b, c in terms])
    return rows


def economised(
    series: Sequence[mpfr], low: float, high: float, count: int
) -> tuple[list[mpfr], mpfr]:
    """`count` coefficients, and the relative error of `polynomial` in reals.h in units of 2^-53.

    The series must be monotone on [low, high], so that it is smallest at an end.
    """
    kept, error, reach = list(series), mpfr(2) ** -100, mpfr(max(-low, high))
    for row in reversed(chebyshev_polynomials(mpfr(low), mpfr(high))[count:]):
        share = kept[-1] / row[-1]
        kept = [c - share * t for c, t in zip(kept, row, strict=True)][:-1]
        error += abs(share)
    for i, c in enumerate(kept):
        # Before the last sum, term i is rounded this often. A rounded argument counts i times.
        roundings = 3 + (i - 1) % 2 + 3 * ((i - 1) // 2) + i if i else 0
        error += (abs(c - float(c)) + roundings * abs(c) / 2**53) * reach**i
    least = min(abs(sum(c * mpfr(x) ** i for i, c in enumerate(series))) for x in (low, high))
    return kept, 1 + error / least * 2**53


def array(name: str, meaning: str, items: Sequence[str], kind: str = "double") -> str:
    comment = textwrap.fill(f"/* {meaning} */", 100, subsequent_indent=" * ")
    body = textwrap.indent(textwrap.fill(", ".join(items) + ",", 96), "    ")
    return f"{comment}\nstatic const {kind} {name}[] = {{\n{body}\n}};\n"


def doubles(name: str, meaning: str, values: Sequence[mpfr]) -> str:
    return array(name, meaning, [float(value).hex() for value in values])


def within(error: mpfr) -> str:
    return f"within {math.ceil(100 * float(error)) / 100}u"


def polynomial(
    name: str, meaning: str, series: Sequence[mpfr], low: float, high: float, count: int
) -> str:
    kept, error = economised(series, low, high, count)
    return doubles(name, f"{meaning} on [{low}, {high}], {within(error)}.", kept)


def multiple(value: mpfr, place: int) -> mpfr:
    """The nearest multiple of 2^-place."""
    return gmpy2.rint(value * 2**place) / 2**place


def in_parts(name: str, meaning: str, value: mpfr, *places: int) -> str:
    parts: list[mpfr] = []
    for place in places:
        parts.append(multiple(value - sum(parts), place))
    multiples = ", ".join(f"2^-{place}" for place in places)
    meaning = f"{meaning} as a sum: a multiple of {multiples}, and the rest."
    return doubles(name, meaning, [*parts, value - sum(parts)])


def scalar(name: str, value: mpfr) -> str:
    return f"static const double {name} = {float(value).hex()};\n"


def exponential() -> Iterator[str]:
    ln2, ln10 = gmpy2.log(2), gmpy2.log(10)
    yield scalar("LN2", ln2) + scalar("LN10", ln10) + scalar("LOG2_10", ln10 / ln2)
    yield in_parts("LN2_16TH", "ln 2 / 16", ln2 / 16, 42)
    yield in_parts("LOG10_2_16TH", "log₁₀ 2 / 16", ln2 / ln10 / 16, 43)
    powers = [gmpy2.exp2(mpfr(j) / 16) for j in range(16)]
    yield doubles("EXP_TABLE", "2^(j/16).", powers)
    yield doubles("EXP_TAILS", "What each lacks, relatively.", [p / float(p) - 1 for p in powers])
    series = [1 / gmpy2.factorial(n + 2) for n in TERMS]
    yield polynomial("EXP_SERIES", "(e^r − 1 − r) / r²", series, -0.022, 0.022, 6)
    yield polynomial("EXPM1_SERIES", "The same", series, -0.35, 0.35, 12)


def logarithm() -> Iterator[str]:
    yield in_parts("LN2_PARTS", "ln 2", gmpy2.log(2), 42)
    yield in_parts("LOG2_E", "1 / ln 2", 1 / gmpy2.log(2), 25)
    yield in_parts("LOG10_E", "1 / ln 10", 1 / gmpy2.log(10), 27)
    yield in_parts("THIRD", "1/3", 1 / mpfr(3), 27)
    logs = [gmpy2.log(mpfr(j) / 64) for j in range(45, 92)]
    heads = [multiple(value, 42) for value in logs]
    yield doubles("LOG_TABLE", "ln(j/64) for j from 45 to 91, as multiples of 2^-42.", heads)
    yield doubles("LOG_TAILS", "What each lacks.", [v - multiple(v, 42) for v in logs])
    series = [2 / mpfr(2 * n + 3) for n in TERMS]
    yield polynomial("LOG_SERIES", "(2·atanh s − 2s) / s³ in z = s²", series, 0, 0.0295, 7)
    yield polynomial("WIDE_LOG_SERIES", "The same", series, 0, 3.1e-05, 4)


def trigonometric() -> Iterator[str]:
    pi = gmpy2.const_pi()
    yield scalar("TWO_OVER_PI", 2 / pi)
    yield in_parts("HALF_PI", "π/2", pi / 2, 32, 65, 98)
    yield in_parts("QUARTER_PI", "π/4", pi / 4, 50)
    yield f"static const uint64_t QUARTER_PI_BITS = {int(gmpy2.rint(pi * 2**62)):#x};\n"
    words = [f"{int(gmpy2.floor(2 / pi * 2 ** (64 * i))) % 2**64:#018x}" for i in range(20)]
    yield array("TWO_OVER_PI_BITS", "2/π in base 2^64, from its whole part.", words, "uint64_t")
    sine = [(-1) ** (n + 1) / gmpy2.factorial(2 * n + 3) for n in TERMS]
    yield polynomial("SIN_SERIES", "(sin r − r) / r³ in z = r²", sine, 0, 0.617, 7)
    cosine = [(-1) ** n / gmpy2.factorial(2 * n + 4) for n in TERMS]
    yield polynomial("COS_SERIES", "(cos r − 1 + r²/2) / r⁴ in z = r²", cosine, 0, 0.617, 6)
    arc = [(-1) ** (n + 1) / mpfr(2 * n + 3) for n in TERMS]
    yield polynomial("ATAN_SERIES", "(atan q − q) / q³ in z = q²", arc, 0, 0.25, 13)


def error_function() -> Iterator[str]:
    factor = 2 / gmpy2.sqrt(gmpy2.const_pi())
    series = [(-1) ** n * factor / (gmpy2.factorial(n) * (2 * n + 1)) for n in TERMS]
    yield polynomial("ERF_SERIES", "erf x / x in z = x²", series, 0, 0.25, 10)
    rows, errors = [], []
    for piece in range(23):
        radius = 2.0 ** (piece // 4 - 4)
        centre = mpfr(radius * (9 + 2 * (piece % 4)))
        # g = e^(x²)·erfc x solves g′ = 2x·g − 2/√π, which gives each coefficient from the last two.
        series = [gmpy2.exp(centre**2) * gmpy2.erfc(centre)]
        series.append(2 * centre * series[0] - factor)
        for n in TERMS[2:]:
            series.append(2 * (centre * series[-1] + series[-2]) / n)
        row, error = economised(series, -radius, radius, 14)
        rows += row
        errors.append(error)
    meaning = (
        "e^(x²)·erfc x about the centre of each quarter of a binade from 1/2 to 28, with 14 "
        f"coefficients a row, {within(max(errors))}."
    )
    yield doubles("ERFC_SERIES", meaning, rows)


def header() -> str:
    opening = (
        "/* Written by derive_constants.py. A polynomial's error is relative, with u = 2^-53. It\n"
        " * covers the approximation, the evaluation, and one rounding of the argument. */\n"
    )
    with gmpy2.context(precision=PRECISION):
        return "\n".join(
            [opening, *exponential(), *logarithm(), *trigonometric(), *error_function()]
        )


if __name__ == "__main__":
    print(header(), end="")
