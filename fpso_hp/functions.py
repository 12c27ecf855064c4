"""The paper's benchmark functions, compiled. Each has the minimum 0.

With i from 0:

    sphere      Σ x_i²
    elliptic    Σ 10^(6i/(D−1))·x_i²
    discus      10^6·x_0² + Σ_{i>0} x_i²
    schwefel    Σ_i (Σ_{j≤i} x_j)²
    rastrigin   Σ x_i² + 20·sin²(π·x_i)
    rosenbrock  Σ 100·(x_{i+1} − x_i²)² + (1 − x_i)²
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
    is_recording_exactly,
    jit,
    library,
    read_point,
)
from fpso_hp._problem import MAX_DIMENSIONS
from fpso_hp._storage import Document

__all__ = ["discus", "elliptic", "rastrigin", "rosenbrock", "schwefel", "sphere"]


@dataclass(frozen=True, repr=False)
class Benchmark(Compiled):
    name: str
    _routines: type[_kernel.Builtin]
    _spelt: Callable[[Array], Value]  # for the local method and a proof, which need its steps
    _half_width: float
    _optimum: int = 0

    def __call__(self, x: Iterable[Real]) -> Value:
        """f(x), at the precision of x or of the gmpy2 context, whichever is higher."""
        if is_recording_exactly():
            return self._spelt(np.asarray(x))
        point, precision = read_point(x)
        return answer_in_kind(self._routines(len(point), precision).value(point), x)

    def gradient(self, x: Iterable[Real]) -> Array:
        """∇f(x), at the same precision as f(x)."""
        point, precision = read_point(x)
        first = list(islice(x, 1))
        slopes = self._routines(len(point), precision).gradient(point)
        return object_array(answer_in_kind(slope, first) for slope in slopes)

    def bounds(self, dimensions: int) -> list[tuple[float, float]]:
        """The customary box."""
        count = whole_number(dimensions, "dimensions", 1, MAX_DIMENSIONS)
        return [(-self._half_width, self._half_width)] * count

    def optimum(self, dimensions: int) -> Array:
        """The point where f is 0."""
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
