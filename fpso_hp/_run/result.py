"""What a run returns, with its JSON and its text. docs/formats.md describes the JSON."""

import html
import json
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from math import ceil, floor, inf, log10, nan
from typing import Any, cast

import gmpy2
import numpy as np
from gmpy2 import mpfr
from numpy.typing import NDArray
from typing_extensions import Self

from fpso_hp._numbers import (
    NUMBERS,
    Array,
    NumberKind,
    Value,
    add_note,
    brief,
    exponent,
    flag,
    from_text,
    in_own_context,
    one_of,
    precise_kind,
    present_point,
    present_value,
    rounded,
    to_text,
    unrounded,
    whole_number,
    working,
)
from fpso_hp._problem import (
    MAX_PRECISION,
    MIN_PRECISION,
    Problem,
    RecordedSeed,
    recorded_seed,
    seed_from_plain,
    seed_to_plain,
)
from fpso_hp._run.display import NO_MATHJAX, coordinate_names
from fpso_hp._run.proof import Proof, proof_from_plain, proof_lines, proof_to_plain
from fpso_hp._storage import Document, NewerFormat
from fpso_hp._swarm import Rank, Swarm, best_point, best_rank, core_of, problem_of

INTERRUPT = "interrupt", "The run was interrupted."

_FORMAT = 1
_REALS = {"x", "fun", "delta", "maxcv", "stderr", "covariance", "residuals"}
_WRITTEN_AS_NULL = {"stopped_by", "seed", "digits", "restarts", "hits"}  # others are left out

_MOST_COORDINATES, _AT_EACH_END = 60, 5  # of a longer point, only the two ends are printed
_COLUMNS = 80
_ERROR_DIGITS = 11  # beside checked digits: as many as NIST's certified regressions give
_ROUGH_ERROR_DIGITS = 2  # otherwise, as the GUM (JCGM 100:2008, 7.2.6) recommends
_STRONG = 0.7  # a correlation from which two parameters share half of their variance
_PERFECT = 1e-8  # a correlation this near to 1 may be printed as 1, to keep its line short
_MOST_CORRELATIONS = 10
_HOW_TO_GET_FLOATS = (
    "A result holds arbitrary-precision numbers. For floats write result.x.astype(float), and to "
    "keep the digits use the functions of fpso_hp.math."
)


def _plain(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    return np.asarray(value) if isinstance(value, ResultArray) else value


def _on_plain_arrays(function: Callable[..., Any], args: Any, options: Any) -> Any:
    try:
        return function(*_plain(args), **{name: _plain(value) for name, value in options.items()})
    except (TypeError, AttributeError) as error:
        add_note(error, _HOW_TO_GET_FLOATS)
        raise


class ResultArray(np.ndarray[Any, Any]):
    """A result's array of mpfr. Where NumPy refuses it, the error says how to get floats.

    Whatever is computed from it, or stored of it, is an ordinary array.
    """

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _on_plain_arrays(getattr(ufunc, method), inputs, options)

    def __array_function__(
        self, function: Callable[..., Any], types: Iterable[type], args: Any, options: Any
    ) -> Any:
        if function in (np.round, np.around) and args and args[0] is self:
            return self.round(*args[1:], **options)
        return _on_plain_arrays(getattr(function, "_implementation", function), args, options)

    def round(self, decimals: Any = 0, out: Any = None) -> Array:  # type: ignore[override]
        """Gives floats, since a binary number of many bits would not print as a round one."""
        return self.astype(float).round(decimals, out)  # type: ignore[no-any-return]

    def astype(self, *args: Any, **options: Any) -> Any:
        with np.errstate(invalid="ignore"):  # NumPy 1.26 warns of MPFR's own NaN
            return np.asarray(self).astype(*args, **options)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The best point of a run, and how the run ended.

    `minimize` and its relatives return it, and `print(result)` shows a summary. Its real numbers
    are `gmpy2.mpfr` unless the setting `numbers` says otherwise; `result.x.astype(float)` gives
    floats. Two results are equal if they agree in every bit. Pickling keeps every bit too.

    Attributes
    ----------
    x : numpy.ndarray
        The best point that was found.
    fun : number
        The objective's value at `x`.
    success : bool
        Whether `fun` is finite and the run converged: a stopping criterion said so, or the local
        method's check passed. If you asked for `digits` or a proof, it also says that you got them.
        Only a global proof shows that the minimum is the global one.
    message : str
        Why the run ended, and what was measured.
    stopped_by : str or None
        The class name of the criterion that fired, or `"maxiter"`, `"maxfev"`, `"timeout"`,
        `"callback"`, `"watched"`, `"polish"`, `"digits"`, `"prove"` or `"interrupt"`. It is None
        while the run goes on, as in a callback.
    nit : int
        The number of iterations, with the steps of the phases after the swarm.
    nfev : int
        The number of points that were judged, in all phases. It includes those that a cheap bound
        ruled out without a full evaluation.
    discarded : int
        The calls that `workers` or `vectorized` made for nothing. `nfev` and `==` leave them out.
    forced : numpy.ndarray
        The number of forced updates in each dimension; see `Swarm`.
    variables : tuple of str or None
        The names of the coordinates of `x`, if they have names.
    maximized : bool
        Whether the run sought a maximum.
    maxcv : number or None
        With constraints, the largest violation of one at `x`.
    digits : int or None
        If you asked for digits, how many were checked. Each coordinate is estimated to be within
        `10**-digits * max(1, abs(x))` of a local minimizer.
    fun_digits : int or None
        The same for `fun`. It can be high while `digits` is 0, if the minimizer is not isolated.
    significant : bool
        Whether `digits` also count from each coordinate's own first digit, however small it is.
    restarts : int or None
        With restarts, the number of runs that were made.
    hits : int or None
        How many of those runs reached the optimum that was returned.
    proof : Proof or None
        What `prove` has proved.
    stderr : numpy.ndarray or None
        The standard errors of a fit's parameters. One that the data do not determine has an
        infinite error.
    covariance : numpy.ndarray or None
        The covariance matrix of a fit's parameters.
    residuals : numpy.ndarray or None
        The residuals of `least_squares`, `root` or `minimax` at `x`, divided by `sigma` and without
        the masked ones.
    dof : int or None
        A fit's degrees of freedom: the number of residuals, minus that of the parameters that they
        determine.
    watched : tuple
        For each criterion in `watch`, the `Result` at the moment when it first fired, or None.
    seed : int, numpy.random.SeedSequence or None
        The seed that repeats the run. It is None if you passed a generator.
    precision : int
        The precision at the end of the run, in bits.
    delta : numpy.ndarray
        The size δ of a forced update in each dimension.
    engine : str
        The engine that moved the swarm, or "none" without a swarm; see `engines`.
    numbers : str
        The kind of numbers that the objective got: `"mpfr"`, `"mpmath"` or `"float"`.

    Examples
    --------
    >>> from fpso_hp import Result, minimize
    >>> result = minimize("(a - 1/3)^2 + 2", {"a": (0, 1)}, digits=25, seed=1)
    >>> result.success, result.stopped_by, result.digits, result.variables
    (True, 'digits', 25, ('a',))
    >>> print(f"{result.x[0]:.25f}", float(result.fun))
    0.3333333333333333333333333 2.0
    >>> Result.from_json(result.to_json()) == result
    True
    """

    x: Array
    fun: Value
    nit: int
    nfev: int
    success: bool
    message: str
    stopped_by: str | None
    forced: NDArray[np.int64]
    seed: RecordedSeed
    precision: int
    engine: str
    delta: Array
    numbers: NumberKind
    watched: tuple[Self | None, ...] = ()
    digits: int | None = None
    restarts: int | None = None
    hits: int | None = None
    fun_digits: int | None = None
    variables: tuple[str, ...] | None = None
    maximized: bool = False
    maxcv: Value | None = None
    stderr: Array | None = None
    covariance: Array | None = None
    proof: Proof | None = None
    residuals: Array | None = None
    dof: int | None = None
    significant: bool = False
    discarded: int = 0

    def __post_init__(self) -> None:
        for name in ("x", "stderr", "covariance", "residuals"):
            if type(array := getattr(self, name)) is np.ndarray and array.dtype == object:
                object.__setattr__(self, name, array.view(ResultArray))

    def to_json(self) -> str:
        """Write the result as JSON.

        Returns
        -------
        str
            An object with the fields. Real numbers are decimal strings that keep every bit.
        """
        return json.dumps(to_plain(self), default=int)  # for NumPy's integers

    @classmethod
    def from_json(cls, text: str | bytes) -> "Result":
        """Read a result from JSON.

        Parameters
        ----------
        text : str or bytes
            What `to_json` or `fpso-hp run --json` wrote. Anything else raises `ValueError`.

        Returns
        -------
        Result
            A result equal to the one that was written.
        """
        try:
            plain = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
            return from_plain(plain, cls)
        except NewerFormat as error:
            raise NewerFormat(
                f"this is no result of fpso-hp that can be read here: {error}"
            ) from None
        except KeyError as error:
            raise ValueError(f"this JSON is no result of fpso-hp: it lacks {error}") from None
        except (TypeError, ValueError, RecursionError) as error:
            raise ValueError(f"this is no result of fpso-hp in JSON: {error}") from None

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        return replace(self, discarded=0).to_json() == replace(other, discarded=0).to_json()

    def __reduce__(self) -> tuple[object, ...]:
        # Field by field, mpmath would round its numbers to `mp.prec` when it copies or unpickles.
        return Result.from_json, (self.to_json(),)

    def __repr__(self) -> str:
        return "\n".join(line for row in _rows(self).items() for line in _lines(*row))

    def _repr_html_(self) -> str:
        cell = '<td style="text-align: left; overflow-wrap: anywhere; white-space: pre-wrap">'
        rows = (
            f"<tr><th>{name}</th>{cell}{html.escape(text)}</td></tr>"
            for name, text in _rows(self).items()
        )
        return f'<table class="{NO_MATHJAX}">{"".join(rows)}</table>'


class Interrupted(KeyboardInterrupt):
    """The `KeyboardInterrupt` that Ctrl-C raises during a run. It keeps the work done so far.

    Attributes
    ----------
    result : Result, Study or Sweep
        The best result so far. From `repeat` and `compare` it is a `Study` of the runs that have
        ended, and from `sweep` a `Sweep` of them.

    Examples
    --------
    >>> from fpso_hp import Interrupted, minimize
    >>> def press_ctrl_c(result):
    ...     raise KeyboardInterrupt
    >>> try:
    ...     minimize("x^2", [(-1, 1)], callback=press_ctrl_c, seed=1)
    ... except Interrupted as interrupt:
    ...     print(interrupt.result.stopped_by, interrupt.result.nit)
    interrupt 100
    """

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return ".result holds what was found so far"


def result_of(
    swarm: Swarm, stopped_by: str | None, message: str, converged: bool = False
) -> Result:
    problem, rank = problem_of(swarm), best_rank(swarm)
    value, kind, say = rank.value, problem.settings.numbers, problem.direction.say
    if gmpy2.is_infinite(value) and value < 0:
        message = (
            say("The objective returned {minus}inf, so it has no finite {minimum}. ") + message
        )
    elif not gmpy2.is_finite(value) and swarm.nfev:
        nowhere = "No finite value: the objective was NaN or {plus}inf at every point tried. "
        message = say(nowhere) + message
    return Result(
        x=present_point(best_point(swarm), kind),
        fun=present_value(value, kind),
        nit=swarm.nit,
        nfev=swarm.nfev,
        success=bool(converged and gmpy2.is_finite(value)),
        message=message,
        stopped_by=stopped_by,
        forced=swarm.forced,
        seed=swarm.seed,
        precision=swarm.precision,
        engine=swarm.engine,
        delta=swarm.delta,
        numbers=kind,
        maxcv=feasibility_mark(rank) if core_of(swarm).is_constrained else None,
    )


def unstarted(problem: Problem, stopped_by: str, message: str) -> Result:
    """The result of a run that ended while its swarm was being placed."""
    kind, nothing = problem.settings.numbers, rounded(nan, problem.precision)
    return Result(
        x=present_point([nothing] * len(problem.low), kind),
        fun=present_value(nothing, kind),
        nit=0,
        nfev=0,
        success=False,
        message=f"No point was evaluated. {message}",
        stopped_by=stopped_by,
        forced=np.zeros(len(problem.low), dtype=np.int64),
        seed=recorded_seed(problem.settings.seed),
        precision=problem.precision,
        engine=problem.settings.engine,
        delta=present_point(problem.delta, precise_kind(kind)),
        numbers=kind,
    )


def ended_early(best: Result, stopped_by: str | None, message: str) -> Result:
    return replace(best, success=False, stopped_by=stopped_by, message=message)


def feasibility_mark(rank: Rank) -> mpfr:
    """Stands in `maxcv` until the violation is measured, just before the user gets the result."""
    return rounded(inf if rank.is_infeasible else 0, 53)


def rank_of(result: Result) -> Rank:
    """The rank of a result whose `maxcv` is still a `feasibility_mark`."""
    return Rank.of(result.fun, bool(result.maxcv))


def to_plain(result: Result) -> Document:
    def texts(value: Any) -> Any:
        if hasattr(value, "__len__"):
            return list(map(texts, value))
        return to_text(rounded(value, result.precision))

    plain = {
        name: texts(value) if name in _REALS else value
        for name, value in {"format": _FORMAT, **vars(result)}.items()
        if value is not None or name in _WRITTEN_AS_NULL
    }
    for name in ("maximized", "significant", "discarded"):
        if not plain.get(name):
            plain.pop(name, None)
    if result.proof:
        plain["proof"] = proof_to_plain(result.proof)
    watched = [seen and to_plain(seen) for seen in result.watched]
    seed = seed_to_plain(result.seed)
    return plain | {"forced": result.forced.tolist(), "seed": seed, "watched": watched}


def _of_type(item: object, name: str, expected: type = str) -> Any:
    if not isinstance(item, expected):
        raise TypeError(f"{name} must be a {expected.__name__}, got {brief(item)}")
    return item


def _count(item: object, name: str) -> int:
    return whole_number(item, name, 0, 2**63 - 1)


def from_plain(plain: object, build: type[Result] = Result) -> Result:
    if not isinstance(plain, dict):
        raise TypeError(f"expected an object, got {brief(plain)}")
    if whole_number(plain["format"], "format", 1) > _FORMAT:
        raise NewerFormat(
            f"its format is {plain['format']}, and this release of fpso-hp reads up to format "
            f"{_FORMAT}: a newer release may read it"
        )
    precision = whole_number(plain["precision"], "precision", MIN_PRECISION, MAX_PRECISION)
    kind = one_of(plain["numbers"], "numbers", NUMBERS)

    def each(read: Callable[[Any, str], Any], items: Any, name: str) -> list[Any]:
        if len(_of_type(items, name, list)) != len(plain["x"]):
            raise ValueError(f"{name} must be as long as x")
        return [read(item, f"{name}[{d}]") for d, item in enumerate(items)]

    def real(item: object, name: str) -> mpfr:
        return from_text(item, name, precision)

    def value(item: object, name: str) -> Value:
        return present_value(real(item, name), kind)

    def point(items: object, name: str, kind: NumberKind = kind) -> Array:
        return present_point(each(real, items, name), kind)

    def row(items: object, name: str) -> Array:
        return point(items if isinstance(items, list) else [], name)

    required: dict[str, Callable[[Any, str], Any]] = {
        "x": point,
        "fun": value,
        "nit": _count,
        "nfev": _count,
        "success": flag,
        "message": _of_type,
        "stopped_by": lambda item, name: None if item is None else _of_type(item, name),
        "forced": lambda items, name: np.array(each(_count, items, name), dtype=np.int64),
        "seed": lambda item, _: seed_from_plain(item),
        "engine": _of_type,
        "delta": lambda items, name: point(items, name, precise_kind(kind)),
        "watched": lambda items, name: tuple(
            None if seen is None else from_plain(seen, build)
            for seen in _of_type(items, name, list)
        ),
    }
    optional: dict[str, Callable[[Any, str], Any]] = {
        **dict.fromkeys(("digits", "restarts", "hits", "fun_digits", "dof", "discarded"), _count),
        "variables": lambda items, name: tuple(each(_of_type, items, name)),
        "maximized": flag,
        "significant": flag,
        "maxcv": value,
        "stderr": row,
        "residuals": lambda items, name: present_point(
            (real(item, "a residual") for item in _of_type(items, name, list)), kind
        ),
        "proof": lambda item, _: proof_from_plain(item, kind),
        "covariance": lambda items, name: np.array(each(row, items, name)),
    }
    given = required | {
        name: read for name, read in optional.items() if plain.get(name) is not None
    }
    fields = {name: read(plain[name], name) for name, read in given.items()}
    return build(**fields, precision=precision, numbers=kind)


def _digits_held(result: Result) -> int:
    return int(min(result.precision, 53 if result.numbers == "float" else inf) * log10(2))


def _warranted(value: Value, result: Result, place: int | None, least: int) -> str:
    """Writes `value` down to one digit below 2^place, but never with more digits than it holds."""
    number, held = rounded(value, result.precision), _digits_held(result)
    wanted = held if place is None else 1 + ceil((exponent(number) - place) * log10(2))
    return to_text(number, min(held, max(least, wanted)))


def _with_error(result: Result, d: int, text: str) -> tuple[str, str]:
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


def _goodness_of_fit(result: Result) -> str:
    """A fit's reduced chi-square and its strongest correlations, a line for each."""
    lines, names = [], coordinate_names(result.variables, len(result.x))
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
                decimals = max(3, 1 - floor(log10(max(1 - abs(r), _PERFECT))))  # to tell it from 1
                lines.append(f"correlation of {names[i]} and {names[j]}: {r:.{decimals}f}")
            if (more := len(strong) - _MOST_CORRELATIONS) > 0:
                lines.append(f"... {more:,} more strong correlations ...")
    return "".join(f"{line}\n" for line in lines)


def _point(result: Result, texts: Mapping[int, str]) -> str:
    """The text of x: a fit's table, a line for each named variable, or a list."""
    names, skipped = coordinate_names(result.variables, len(result.x)), len(result.x) - len(texts)

    def with_gap(items: list[str]) -> list[str]:
        gap = [f"... {skipped:,} more ..."] if skipped else []
        return [*items[:-_AT_EACH_END], *gap, *items[-_AT_EACH_END:]]

    if result.stderr is not None:
        from tabulate import tabulate

        rows = [[names[d], *_with_error(result, d, text)] for d, text in texts.items()]
        headers = ["parameter", "value", "standard error"]
        lines = tabulate(rows, headers, "plain", disable_numparse=True).splitlines()
    elif result.variables:
        lines = [f"{names[d]} = {text}" for d, text in texts.items()]
    else:
        return f"[{', '.join(with_gap(list(texts.values())))}]"
    return "\n".join([*with_gap(lines), ""])


@in_own_context
def _rows(result: Result) -> dict[str, str]:
    """The printed fields, with as many digits as δ, the check or the standard errors warrant."""
    count = len(result.x)
    ends = [*range(_AT_EACH_END), *range(count - _AT_EACH_END, count)]
    shown = range(count) if count <= _MOST_COORDINATES else ends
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
        lines = proof_lines(result.proof, result.variables, result.digits or 15)
        asked["proof"] = "\n".join([*lines, ""])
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
        **({"fit": goodness} if (goodness := _goodness_of_fit(result)) else {}),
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
    """Lays out one field. A long number is not indented, so that the terminal need not split it."""
    if name in ("x", "fit", "proof") and "\n" in text:
        for n, line in enumerate(text.splitlines()):
            yield f"{'' if n else name + ':':>11} {line}"
        return
    wrapper = textwrap.TextWrapper(
        _COLUMNS, subsequent_indent=" " * 12, break_long_words=False, break_on_hyphens=False
    )
    for line in wrapper.wrap(f"{name:>10}: {text}"):
        yield line if len(line) <= _COLUMNS else line.strip().rjust(_COLUMNS)
