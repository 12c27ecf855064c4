"""The paper's benchmark functions, compiled. Each has the minimum 0, in any dimension D.

With i counted from 0, they are:

    sphere      Σ x_i²
    elliptic    Σ 10^(6i/(D−1))·x_i²
    discus      10^6·x_0² + Σ_{i>0} x_i²
    schwefel    Σ_i (Σ_{j≤i} x_j)²
    rastrigin   Σ x_i² + 20·sin²(π·x_i)
    rosenbrock  Σ 100·(x_{i+1} − x_i²)² + (1 − x_i)²

Pass one to `minimize`, or call it with a point. Each also has three methods. `gradient(x)` gives
its gradient, `bounds(D)` its customary bounds, and `optimum(D)` the point where it is 0.

Examples
--------
>>> from fpso_hp import minimize
>>> from fpso_hp.functions import rosenbrock
>>> rosenbrock.bounds(2)
[(-30, 30), (-30, 30)]
>>> print(rosenbrock([0, 0]), rosenbrock.gradient([0, 0]).astype(float))
1.0 [-2.  0.]
>>> result = minimize(rosenbrock, rosenbrock.bounds(2), polish=True, seed=1)
>>> print(result.x.round(10), rosenbrock.optimum(2).astype(float))
[1. 1.] [1. 1.]
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np
from gmpy2 import mpfr, mpq

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import Array, Real, Value, object_array, whole_number
from fpso_hp._objective import (
    Compiled,
    Function,
    Inspector,
    answer_in_kind,
    is_recording_for_proof,
    jit,
    library,
    read_point,
)
from fpso_hp._problem import MAX_DIMENSIONS
from fpso_hp._storage import Document

__all__ = ["discus", "elliptic", "rastrigin", "rosenbrock", "schwefel", "sphere"]


@dataclass(frozen=True, repr=False)
class Benchmark(Compiled):
    """A compiled test function, which knows its gradient, its bounds and its optimum."""

    name: str
    _routines: type[_kernel.Builtin]
    _spelt: Callable[[Array], Value]  # for the local method and a proof, which need its steps
    _half_width: float
    _optimum: int = 0

    def __call__(self, x: Iterable[Real]) -> Value:
        """f(x), at the precision of x or of the gmpy2 context, whichever is higher."""
        if is_recording_for_proof():
            return self._spelt(np.asarray(x))
        point, precision = read_point(x)
        return answer_in_kind(self._routines(len(point), precision).value(point), x)

    def gradient(self, x: Iterable[Real]) -> Array:
        """Compute the gradient.

        Parameters
        ----------
        x : sequence of numbers
            The point.

        Returns
        -------
        numpy.ndarray
            The partial derivatives, at the same precision as the function's value.
        """
        point, precision = read_point(x)
        first = list(islice(x, 1))
        slopes = self._routines(len(point), precision).gradient(point)
        return object_array(answer_in_kind(slope, first) for slope in slopes)

    def bounds(self, dimensions: int) -> list[tuple[float, float]]:
        """Give the bounds within which this function is customarily minimized.

        Parameters
        ----------
        dimensions : int
            The number of variables.

        Returns
        -------
        list of tuple
            A `(low, high)` pair for each variable.
        """
        count = whole_number(dimensions, "dimensions", 1, MAX_DIMENSIONS)
        return [(-self._half_width, self._half_width)] * count

    def optimum(self, dimensions: int) -> Array:
        """Give the point at which this function has its minimum, 0.

        Parameters
        ----------
        dimensions : int
            The number of variables.

        Returns
        -------
        numpy.ndarray
            The point.
        """
        return object_array(mpfr(self._optimum, 53) for _ in self.bounds(dimensions))

    def _compile(
        self, dimensions: int, args: tuple[object, ...], inspector: Inspector
    ) -> _kernel.Builtin:
        if args:
            raise TypeError(f"{self.name} takes no args, got {len(args)}")
        return self._routines(dimensions, inspector.precision)

    def _steps(self) -> Function:
        return jit(self._spelt)

    def _describe(self) -> Document:
        return {"name": self.name}

    def __reduce__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"{__name__}.{self.name}"


def _elliptic(x: Array) -> Value:
    return library.exp10([mpq(6 * i, max(1, len(x) - 1)) for i in range(len(x))]) @ x**2


def _rastrigin(x: Array) -> Value:
    return sum(x**2 + 20 * library.sin(library.pi() * x) ** 2)


def _rosenbrock(x: Array) -> Value:
    return sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


sphere = Benchmark("sphere", _kernel.Sphere, lambda x: sum(x**2), 100)
elliptic = Benchmark("elliptic", _kernel.Elliptic, _elliptic, 100)
discus = Benchmark("discus", _kernel.Discus, lambda x: 10**6 * x[0] ** 2 + sum(x[1:] ** 2), 100)
schwefel = Benchmark("schwefel", _kernel.Schwefel, lambda x: sum(np.cumsum(x) ** 2), 100)
rastrigin = Benchmark("rastrigin", _kernel.Rastrigin, _rastrigin, 5.12)
rosenbrock = Benchmark("rosenbrock", _kernel.Rosenbrock, _rosenbrock, 30, 1)

_DOCSTRING = """{summary}

`fpso_hp.functions` gives its formula, and describes its methods `gradient`, `bounds` and `optimum`.

Parameters
----------
x : sequence of numbers
    A point, in any dimension.

Returns
-------
number
    The value, at the precision of `x` or of the gmpy2 context, whichever is higher.

Examples
--------
>>> from fpso_hp.functions import {name}
>>> float({name}([1, 2]))
{value:.1f}
"""

for _function, _value, _summary in [
    (sphere, 5, "The sum of the squares of the coordinates."),
    (elliptic, 4_000_001, "A sum of squares whose weights rise from 1 to a million."),
    (discus, 1_000_004, "A sum of squares in which the first has a weight of a million."),
    (schwefel, 10, "The sum of the squares of the coordinates' partial sums."),
    (rastrigin, 5, "Rastrigin's function, a bowl that is covered with local minima."),
    (rosenbrock, 100, "Rosenbrock's function, a narrow and curved valley."),
]:
    vars(_function)["__doc__"] = _DOCSTRING.format(
        summary=_summary, name=_function.name, value=_value
    )
