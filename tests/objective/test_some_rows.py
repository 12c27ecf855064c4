import numpy as np
import pytest

from fpso_hp import _kernel, jit
from fpso_hp._objective import Inspector, Vector, with_some_rows

T = np.linspace(0, 4, 300)


@pytest.mark.parametrize(
    ("fun", "share"),
    [
        (lambda p: p[0] * np.exp(-p[1] * T) - np.sin(T), 0.1),
        (lambda p: np.concatenate([p[0] * T, p**2, np.where(p[1] < T, p[0], T)]), 0.1),
        (lambda p: np.diff(p[0] * T ** p[1])[::-1], 0.2),
        (lambda p: np.cumsum(p[0] * T) / np.sum(p[1] + T) + T, 0.9),
    ],
)
@pytest.mark.parametrize("count", [1, 2, 15])
def test_some_rows_have_the_same_bits_at_less_cost(fun, share, count):
    whole = Vector(jit(fun), (), "f").graph(2, Inspector(128, "mpfr"))
    places = np.sort(np.random.default_rng(count).choice(len(whole.outputs), count, replace=False))
    part = with_some_rows(whole, places)
    full, some = (_kernel.FloatReader(g.program).values([0.7, 1.3]) for g in (whole, part))
    assert list(some) == list(full[places])
    assert part.program.work <= share * whole.program.work
