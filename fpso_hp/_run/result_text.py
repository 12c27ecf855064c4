"""A result for people: as many digits as δ, the check or the standard errors warrant."""

import html
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from math import ceil, floor, inf, log10
from typing import cast

import gmpy2
import numpy as np

from fpso_hp._numbers import (
    Array,
    Value,
    exponent,
    in_own_context,
    rounded,
    to_text,
    unrounded,
    working,
)
from fpso_hp._run.proof import proof_lines
from fpso_hp._run.result_fields import ResultFields
from fpso_hp._run.tables import NO_MATHJAX

_MOST_COORDINATES = 60
_COLUMNS = 80
_ERROR_DIGITS = 11  # beside checked digits: as many as NIST's certified regressions give
_ROUGH_ERROR_DIGITS = 2  # otherwise, as the GUM (JCGM 100:2008, 7.2.6) recommends
_STRONG = 0.7  # a correlation from which two parameters share half of their variance
_MOST_CORRELATIONS = 10


def _digits_held(result: ResultFields) -> int:
    return int(min(result.precision, 53 if result.numbers == "float" else inf) * log10(2))


def _warranted(value: Value, result: ResultFields, place: int | None, least: int) -> str:
    """`value` down to one digit below 2^place, but never with more than it holds."""
    number, held = rounded(value, result.precision), _digits_held(result)
    wanted = held if place is None else 1 + ceil((exponent(number) - place) * log10(2))
    return to_text(number, min(held, max(least, wanted)))


def _with_error(result: ResultFields, d: int, text: str) -> tuple[str, str]:
    """A parameter and its standard error, which end at the same decimal place."""
    value, error = (unrounded(numbers[d]) for numbers in (result.x, cast(Array, result.stderr)))
    if result.digits is not None:
        return text, to_text(error, _ERROR_DIGITS)
    if not (gmpy2.is_regular(error) and gmpy2.is_finite(value)):
        return (to_text(value, 6) if error else text), to_text(error)
    rough = Decimal(to_text(error, _ROUGH_ERROR_DIGITS))
    last = rough.adjusted() + 1 - _ROUGH_ERROR_DIGITS
    exact = Decimal(to_text(value))
    if value and exact.adjusted() - last >= _digits_held(result):
        return text, to_text(error, _ROUGH_ERROR_DIGITS)
    context = Context(prec=_digits_held(result) + 1, Emin=MIN_EMIN, Emax=MAX_EMAX)
    place = Decimal(1).scaleb(last, context)
    first, second = (context.plus(context.quantize(n, place)) for n in (exact, rough))
    return f"{first:g}".replace("e+", "e"), f"{second:g}".replace("e+", "e")


def _names(result: ResultFields) -> Sequence[str]:
    return result.variables or [f"x[{d}]" for d in range(len(result.x))]


def _goodness(result: ResultFields) -> str:
    """A fit's reduced chi-square and its strongest correlations, a line for each."""
    lines, names = [], _names(result)
    with working(64):
        if result.dof:
            freedom = f"{result.dof:,} degree{'s' * (result.dof > 1)} of freedom"
            reduced = to_text(unrounded(result.fun) / result.dof, 4)
            lines.append(f"reduced chi-square {reduced}, with {freedom}")
        if result.covariance is not None:
            covariance = np.frompyfunc(unrounded, 1, 1)(result.covariance)
            errors = np.frompyfunc(gmpy2.sqrt, 1, 1)(covariance.diagonal())
            with np.errstate(invalid="ignore"):  # NumPy 1.26 warns of MPFR's own NaN
                correlations = np.triu((covariance / np.outer(errors, errors)).astype(float), 1)
            strong = np.argwhere(abs(correlations) >= _STRONG).tolist()
            strong.sort(key=lambda pair: -abs(correlations[pair[0], pair[1]]))
            for i, j in strong[:_MOST_CORRELATIONS]:
                r = correlations[i, j]
                decimals = max(3, 1 - floor(log10(max(1 - abs(r), 1e-8))))  # to tell it from 1
                lines.append(f"correlation of {names[i]} and {names[j]}: {r:.{decimals}f}")
            if (more := len(strong) - _MOST_CORRELATIONS) > 0:
                lines.append(f"... {more:,} more strong correlations ...")
    return "".join(f"{line}\n" for line in lines)


def _point(result: ResultFields, texts: Mapping[int, str]) -> str:
    """A list, a line for each named variable, or a fit's table."""
    names, skipped = _names(result), len(result.x) - len(texts)
    gap = [f"... {skipped:,} more ..."] if skipped else []
    if result.stderr is not None:
        from tabulate import tabulate

        rows = [[names[d], *_with_error(result, d, text)] for d, text in texts.items()]
        headers = ["parameter", "value", "standard error"]
        lines = tabulate(rows, headers, "plain", disable_numparse=True).splitlines()
        return "\n".join([*lines[:6], *gap, *lines[6:], ""])
    if result.variables:
        lines = [f"{names[d]} = {text}" for d, text in texts.items()]
        return "\n".join([*lines[:5], *gap, *lines[5:], ""])
    items = list(texts.values())
    return f"[{', '.join([*items[:5], *gap, *items[5:]])}]"


@in_own_context
def _rows(result: ResultFields) -> dict[str, str]:
    count = len(result.x)
    shown = range(count) if count <= _MOST_COORDINATES else [*range(5), *range(count - 5, count)]
    places = [exponent(unrounded(delta)) if delta else None for delta in result.delta]
    if result.stopped_by == "polish" and result.success:
        places = [None] * count
    if result.digits:
        sizes = (max(1, exponent(unrounded(c))) for c in result.x)
        places = [size - int(result.digits / log10(2)) for size in sizes]
    least = (result.significant and result.digits) or 2
    x = [_warranted(result.x[d], result, places[d], least) for d in shown]
    # At a smooth minimum, a step of δ changes f by about δ². Checked digits may be those of a kink.
    order = 1 if result.digits else 2
    finest = min((order * place for place in places if place is not None), default=None)
    asked = {} if result.digits is None else {"digits": f"{result.digits} checked"}
    if result.fun_digits:
        finest = max(1, exponent(unrounded(result.fun))) - int(result.fun_digits / log10(2))
        if result.fun_digits != result.digits:
            asked["digits"] += f" of x, and {result.fun_digits} of fun"
    if result.proof:
        asked["proof"] = "\n".join(
            [*proof_lines(result.proof, result.variables, result.digits or 15), ""]
        )
    if result.restarts is not None:
        asked["restarts"] = f"{result.restarts}, of which {result.hits} reached this optimum"
    fun = _warranted(result.fun, result, finest, 6)
    if result.stderr is not None and result.digits is None:
        fun = to_text(result.fun, 6)
    discarded = f", and {result.discarded:,} calls were discarded" * bool(result.discarded)
    return {
        "success": str(result.success),
        "stopped_by": str(result.stopped_by),
        "message": result.message,
        "fun": fun,
        "x": _point(result, dict(zip(shown, x, strict=True))),
        **({"fit": goodness} if (goodness := _goodness(result)) else {}),
        **({} if result.maxcv is None else {"maxcv": to_text(result.maxcv, 3)}),
        **asked,
        "nit": f"{result.nit:,}",
        "nfev": f"{result.nfev:,}{discarded}",
        "forced": f"{result.forced.sum():,} in all",
        "seed": " ".join(repr(result.seed).split()),
        "precision": f"{result.precision} bits",
        "engine": result.engine,
    }


def _lines(name: str, text: str) -> Iterator[str]:
    """A long number gives up the indentation, so that the terminal need not split it."""
    if name in ("x", "fit", "proof") and "\n" in text:
        yield from (
            f"{'' if n else name + ':':>11} {line}" for n, line in enumerate(text.splitlines())
        )
        return
    wrapper = textwrap.TextWrapper(
        _COLUMNS, subsequent_indent=" " * 12, break_long_words=False, break_on_hyphens=False
    )
    for line in wrapper.wrap(f"{name:>10}: {text}"):
        yield line if len(line) <= _COLUMNS else line.strip().rjust(_COLUMNS)


def as_text(result: ResultFields) -> str:
    return "\n".join(line for row in _rows(result).items() for line in _lines(*row))


def as_html(result: ResultFields) -> str:
    cell = '<td style="text-align: left; overflow-wrap: anywhere; white-space: pre-wrap">'
    rows = (
        f"<tr><th>{name}</th>{cell}{html.escape(text)}</td></tr>"
        for name, text in _rows(result).items()
    )
    return f'<table class="{NO_MATHJAX}">{"".join(rows)}</table>'
