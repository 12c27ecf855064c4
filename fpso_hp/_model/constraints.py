"""The forms in which people give constraints, and the rows that are made of them.

The forms are text, and SciPy's objects and dicts. Each row is c(x) ≥ 0 or c(x) = 0.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from math import inf, prod
from typing import Any, NamedTuple, Protocol, TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq

from fpso_hp._numbers import (
    Array,
    Constant,
    as_constant,
    brief,
    exact,
    first_items,
    is_sequence,
    object_array,
    one_of,
    to_text,
    warn,
    working,
)
from fpso_hp._objective import (
    Expression,
    Inspector,
    Reader,
    SympyExpression,
    Vector,
    dispensable,
    larger,
    of_one_point,
    relation_text,
    split_relation,
)
from fpso_hp._problem import Problem

MAX_CONSTRAINTS = 10_000  # in a list, so that an endless iterator is refused
# The local method holds dense matrices of numbers that take about 100 bytes each: the constraints'
# slopes, and a Hessian. A row with its samples takes 1 kB, and an entry of A two steps of a tape.
MAX_ROWS = MAX_ENTRIES = 1_000_000
MAX_SLOPES, MAX_DIMENSIONS = 10_000_000, 10_000
_FORMS = (
    'a text such as "x + y <= 3", SciPy\'s LinearConstraint or NonlinearConstraint, or a dict such '
    'as {"type": "ineq", "fun": g} for g(x) >= 0'
)


class _SciPyConstraint(Protocol):
    @property
    def lb(self) -> object: ...


_One: TypeAlias = str | Mapping[str, Any] | _SciPyConstraint | SympyExpression
ConstraintsLike: TypeAlias = _One | Iterable[_One]


class _Limited(NamedTuple):
    """lower ≤ function(x) ≤ upper. Each limit is one number, or one for each value."""

    function: Vector
    lower: object
    upper: object


@dataclass(frozen=True)
class Difference:
    left: Expression
    right: Expression

    def __call__(self, x: Array) -> Any:
        return self.left(x) - self.right(x)


class _Linear:
    """A·x without its zeros, summed from the left. Rows of one length are recorded together."""

    def __init__(self, matrix: Array) -> None:
        is_entry = matrix != 0
        is_entry[:, 0] |= ~is_entry.any(axis=1)
        lengths = is_entry.sum(axis=1)
        self._places, self._groups = np.argsort(np.argsort(lengths, kind="stable")), []
        for length in np.unique(lengths):
            rows = np.flatnonzero(lengths == length)
            columns = is_entry[rows].nonzero()[1].reshape(-1, length)
            self._groups.append((columns, matrix[rows[:, None], columns]))

    def __call__(self, x: Array) -> Any:
        sums = [np.cumsum(x[columns] * factors, axis=1)[:, -1] for columns, factors in self._groups]
        return np.concatenate(sums)[self._places] + 0


def _is_text(given: object) -> bool:
    return isinstance(given, str) or hasattr(given, "rel_op")


def _named_items(given: object) -> list[tuple[str, Any]]:
    if given is None or (isinstance(given, Mapping) and not given):
        return []
    if not is_sequence(given):
        return [("the constraint", given)]
    items = first_items(given, MAX_CONSTRAINTS)
    if len(items) > MAX_CONSTRAINTS:
        raise ValueError(f"constraints must be at most {MAX_CONSTRAINTS:,}, got more")
    return [(f"constraints[{i}]", item) for i, item in enumerate(items)]


@contextmanager
def blaming_text(subject: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"in {subject}, {error}") from None


def _subject(text: str) -> str:
    return f"the constraint {brief(text.strip())}"


def variables_of(given: object) -> list[str]:
    """Those that the texts name."""
    names: list[str] = []
    for text in (relation_text(item) for _, item in _named_items(given) if _is_text(item)):
        try:
            sides = [Expression(side, None) for side in split_relation(text)[0]]
        except ValueError:  # it is reported when the variables are known
            continue
        names += [name for side in sides for name in side.variables]
    return names


def _from_text(text: str, variables: Sequence[str], has_integers: bool) -> Iterator[_Limited]:
    subject = _subject(text)
    with blaming_text(subject):
        texts, signs = split_relation(text)
        if not signs or "!=" in signs:
            raise ValueError("expected two sides with <=, >= or = between them")
        if not variables and (unknown := set(variables_of(text)) - {"x"}):
            raise ValueError(
                f"{min(unknown)} is no variable of the objective: write x[0], x[1], ..., or name "
                'the variables, as in bounds={"a": (0, 1), "b": (0, 2)}'
            )
        sides = [Expression(side, variables) for side in texts]
        if strict := {"<", ">"}.intersection(signs):
            if has_integers:
                raise ValueError(f"write {min(strict)}=, with the last value that is allowed")
            warn(f"in {subject}, {min(strict)} is read as {min(strict)}=: the limit may be reached")
    for left, sign, right in zip(sides, signs, sides[1:], strict=False):
        function = Vector(Difference(left, right), (), subject, is_pure=True)
        yield _Limited(function, -inf if "<" in sign else 0, inf if ">" in sign else 0)


def _takes(fun: Callable[..., object], count: int) -> bool:
    """Whether it can be called with x and that many more arguments, as far as can be told."""
    try:
        signature = inspect.signature(fun)
    except ValueError:  # some built-ins have none
        return True
    try:
        signature.bind(None, *[None] * count)
    except TypeError:
        return False
    return True


def _unpacked(fun: Callable[..., object], args: Any) -> tuple[object, ...]:
    """As in SciPy. An array stays whole for a function that can only take it so."""
    if not is_sequence(args):
        return (args,)
    is_whole = isinstance(args, Sized) and not isinstance(args, tuple | list)
    is_whole = is_whole and not _takes(fun, len(args)) and _takes(fun, 1)
    return (args,) if is_whole else tuple(args)


def _called(fun: object, args: object, name: str, jac: object) -> Vector:
    if not callable(fun):
        raise TypeError(f"the function of {name} must be callable, got {brief(fun)}")
    return Vector(fun, _unpacked(fun, args), name, jac=dispensable(jac, f"the jac of {name}"))


def _from_dict(given: Mapping[str, Any], name: str) -> _Limited:
    if not {"type", "fun"} <= given.keys() <= {"type", "fun", "jac", "args"}:
        raise ValueError(
            f"{name} must have the keys 'type' and 'fun', and may have 'args' and 'jac', got "
            f"{brief(list(given))}"
        )
    kind = given["type"].lower() if isinstance(given["type"], str) else given["type"]
    is_equality = one_of(kind, f"the type of {name}", ("eq", "ineq")) == "eq"
    function = _called(given["fun"], given.get("args", ()), name, given.get("jac"))
    return _Limited(function, 0, 0 if is_equality else inf)


def _matrix(matrix: Any, name: str, dimensions: int) -> Array:
    """`_require_room` has limited the size of a sparse one that has the right columns."""
    shape = np.shape(matrix)
    fits = len(shape) <= 2 and (shape[-1:] or (1,)) == (dimensions,)
    dense = np.atleast_2d(matrix.toarray() if fits and hasattr(matrix, "toarray") else matrix)
    if not (fits and np.isfinite(dense).all()):
        raise ValueError(
            f"the matrix of {name} must be finite, with a column for each of the {dimensions} "
            f"dimensions, got the shape {shape}"
        )
    return np.asarray(dense)


def _from_object(given: Any, name: str, dimensions: int) -> _Limited:
    if np.any(getattr(given, "keep_feasible", False)):
        raise ValueError(
            f"{name} has keep_feasible=True, but only the bounds are kept at every evaluation"
        )
    if hasattr(given, "fun"):
        return _Limited(
            _called(given.fun, (), name, getattr(given, "jac", None)), given.lb, given.ub
        )
    # Without a matrix it is SciPy's Bounds.
    fun = _Linear(_matrix(given.A, name, dimensions)) if hasattr(given, "A") else np.positive
    return _Limited(Vector(fun, (), name, is_pure=True), given.lb, given.ub)


def _require_room(dimensions: int, *counts: int) -> None:
    """For the values of all constraints together."""
    rows = sum(counts)
    if dimensions > MAX_DIMENSIONS:
        raise ValueError(
            f"with constraints, the dimensions must be at most {MAX_DIMENSIONS:,}, got "
            f"{dimensions:,}: the local method holds dense matrices"
        )
    if rows > MAX_ROWS or rows * dimensions > MAX_SLOPES:
        raise ValueError(
            f"constraints must have at most {MAX_ROWS:,} rows, and rows × dimensions must be at "
            f"most {MAX_SLOPES:,}, got {rows:,} × {dimensions:,}: the local method holds dense "
            "matrices"
        )


def _require_room_for_objects(items: Sequence[Any], dimensions: int) -> None:
    """By the shapes of SciPy's objects, before any of them is read."""
    matrices = [item.A for item in items if hasattr(item, "lb") and hasattr(item, "A")]
    rows = sum(prod(np.shape(matrix)[:-1]) for matrix in matrices)
    rows += sum(
        max(np.size(item.lb), np.size(item.ub)) if hasattr(item, "fun") else dimensions
        for item in items
        if hasattr(item, "lb") and hasattr(item, "ub") and not hasattr(item, "A")
    )
    _require_room(dimensions, rows)
    entries = sum(m.nnz if hasattr(m, "nnz") else np.count_nonzero(m) for m in matrices)
    if entries > MAX_ENTRIES:
        raise ValueError(
            f"linear constraints must have at most {MAX_ENTRIES:,} entries that are not 0, got "
            f"{entries:,}"
        )


def _forms(
    given: object, variables: Sequence[str], dimensions: int, *, has_integers: bool
) -> Iterator[_Limited]:
    if items := _named_items(given):
        _require_room_for_objects([item for _, item in items], dimensions)
    for name, item in items:
        if _is_text(item):
            yield from _from_text(relation_text(item), variables, has_integers)
        elif isinstance(item, Mapping):
            yield _from_dict(item, name)
        elif hasattr(item, "lb") and hasattr(item, "ub"):
            yield _from_object(item, name, dimensions)
        else:
            raise TypeError(f"{name} must be {_FORMS}, got {brief(item)}")


class Row(NamedTuple):
    """sign·(value − limit), for one value of one function."""

    function: int
    place: int  # among its values
    sign: int
    limit: mpq | Constant
    is_equality: bool
    is_from_text: bool
    label: str
    spread: mpfr  # how much the value varies across the box
    sampled: tuple[mpfr, ...]  # its values at some fixed points


@dataclass(frozen=True)
class Constraints:
    """It is false if there are none."""

    functions: tuple[Vector, ...] = ()
    rows: tuple[Row, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.rows)

    @property
    def have_equalities(self) -> bool:
        return any(row.is_equality for row in self.rows)

    @property
    def spreads(self) -> Array:
        return object_array(row.spread for row in self.rows)

    def values(
        self, x: Array, readers: Sequence[Reader], constants: Iterator[Any] | None = None
    ) -> Array:
        """`readers` stand for the functions, and `constants` for limits that are no fractions."""
        values, precision = [read(x) for read in readers], gmpy2.get_context().precision

        def of(row: Row) -> Any:
            value, limit = values[row.function][row.place], row.limit
            if isinstance(limit, Constant):
                limit = next(constants) if constants else limit.at(precision)
            return (value - limit if row.limit else value) if row.sign > 0 else limit - value

        return object_array(map(of, self.rows))

    def reader(self, dimensions: int, inspector: Inspector) -> Reader:
        readers = [function.reader(dimensions, inspector) for function in self.functions]
        return lambda x: self.values(x, readers)

    def violations(self, values: Iterable[Any]) -> Array:
        return object_array(
            abs(value) if row.is_equality else larger(-value, mpfr(0))
            for row, value in zip(self.rows, values, strict=True)
        )

    def describe(self) -> list[list[str]]:
        """What a stored study knows them by."""
        return [
            [
                row.label,
                f"{'=' if row.is_equality else '>=' if row.sign > 0 else '<='} "
                f"{exact(row.limit, 'a limit')}",
                *map(to_text, row.sampled),
            ]
            for row in self.rows
        ]


def _spread(values: Iterable[mpfr]) -> mpfr:
    """The median distance from the median, which a pole does not sway."""
    finite = sorted(filter(gmpy2.is_finite, values)) or [mpfr(0)]
    distances = sorted(abs(value - finite[len(finite) // 2]) for value in finite)
    return distances[len(finite) // 2] or distances[-1] or abs(finite[0]) or mpfr(1)


def _limits(given: object, count: int, name: str, open_end: float) -> list[Any]:
    values = np.ravel(np.asarray(given, dtype=object)).tolist()
    if len(values) not in (1, count):
        raise ValueError(f"{name} must be one number or {count}, one a value, got {len(values)}")
    return [
        None if value is None or value == open_end else as_constant(value) or exact(value, name)
        for value in values * (count // len(values))
    ]


def _rows(place: int, limited: _Limited, samples: Sequence[Array]) -> Iterator[Row]:
    subject, count = limited.function.subject, len(samples[0])
    is_text = isinstance(limited.function.fun, Difference)
    lower = _limits(limited.lower, count, f"the lower limit of {subject}", -inf)
    upper = _limits(limited.upper, count, f"the upper limit of {subject}", inf)
    for index, (low, high) in enumerate(zip(lower, upper, strict=True)):
        label = subject if count == 1 else f"row {index} of {subject}"
        sampled, is_equality = tuple(values[index] for values in samples), False
        spread = mpfr(_spread(sampled), 53)
        if low is not None and high is not None:
            if (width := exact(high, "a limit") - exact(low, "a limit")) < 0:
                raise ValueError(f"{label} has its lower limit above its upper one")
            is_equality = not width
        for sign, limit in ((1, low), (-1, None if is_equality else high)):
            if limit is not None:
                yield Row(place, index, sign, limit, is_equality, is_text, label, spread, sampled)


def read_constraints(
    given: object,
    variables: Sequence[str],
    problem: Problem,
    samples: Callable[[], Iterable[Array]],
    *,
    has_integers: bool,
    is_vectorized: bool,
) -> Constraints:
    """Calls each function at the samples, to learn how many values it has, and their sizes."""
    size, precision, kind = len(problem.low), problem.precision, problem.settings.numbers
    forms = list(_forms(given, variables, size, has_integers=has_integers))
    points, functions, rows = list(samples()) if forms else [], list[Vector](), list[Row]()
    count = 0  # of values, each of which gives a row for each of its limits
    for limited in forms:
        function = limited.function
        if is_vectorized and not function.is_pure:
            function = replace(function, fun=of_one_point(function.fun))
        function.cache.samples = partial(list, points)
        guarded = replace(function, require_room=partial(_require_room, size, count))
        with working(precision), np.errstate(all="ignore"):
            with blaming_text(function.subject) if function.is_pure else nullcontext():
                read = guarded.reader(size, Inspector(precision, kind, quiet=True))
            first = read(points[0])
            _require_room(size, count := count + len(first))
            rows += _rows(len(functions), limited, [first, *[read(point) for point in points[1:]]])
        functions.append(function)
    return Constraints(tuple(functions), tuple(rows)) if rows else Constraints()
