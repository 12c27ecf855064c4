"""Arbitrary-precision particle swarm optimization that stops by itself.

Start with `minimize`. `maximize`, `least_squares`, `root` and `minimax` take the same arguments,
and each returns a `Result`. `formula` and `jit` make an objective fast, and `fpso_hp.math` has
functions that keep its digits. `repeat`, `sweep` and `compare` make many runs. `Swarm` lets you
move a swarm step by step, and explains the terms of the algorithm.

Examples
--------
>>> import fpso_hp
>>> result = fpso_hp.minimize("exp(x) - 2*x", [(0, 1)], digits=30, seed=1)
>>> print(f"{result.x[0]:.30f}")
0.693147180559945309417232121458
"""

import inspect as _inspect
from importlib.util import find_spec as _find_spec

from fpso_hp import _startup

_startup.begin()
if _find_spec("fpso_hp._kernel") is None:
    raise ImportError(
        f"fpso_hp's compiled kernel is missing from {__path__[0]}. This is a source checkout that "
        "has not been built for this Python: run `pip install -e .` in it. If you have installed "
        "the package already, start Python in another folder."
    )

from fpso_hp import _legacy, functions, math, plots, stopping
from fpso_hp._numbers import PrecisionWarning
from fpso_hp._objective import formula, jit
from fpso_hp._problem import Move
from fpso_hp._run import Interrupted, Proof, Result, Trace
from fpso_hp._run import Sample as Sample
from fpso_hp._solve import least_squares, maximize, minimax, minimize, root, scipy_method
from fpso_hp._study import Comparison, RunsFailed, Study, Sweep, compare, repeat, sweep
from fpso_hp._study import Statistics as Statistics
from fpso_hp._study import Summary as Summary
from fpso_hp._swarm import Interval, Snapshot, Swarm, engines, stagnation_frequency
from fpso_hp._version import __version__

__all__ = [
    "Comparison",
    "Interrupted",
    "Interval",
    "Move",
    "PrecisionWarning",
    "Proof",
    "Result",
    "RunsFailed",
    "Snapshot",
    "Study",
    "Swarm",
    "Sweep",
    "Trace",
    "__version__",
    "compare",
    "engines",
    "formula",
    "functions",
    "jit",
    "least_squares",
    "math",
    "maximize",
    "minimax",
    "minimize",
    "plots",
    "repeat",
    "root",
    "scipy_method",
    "stagnation_frequency",
    "stopping",
    "sweep",
]

# Pickles name an object's module, so each reports this one, wherever it is written. Users get
# objects of the last three classes, but do not make them.
for _name in [*__all__, "Sample", "Statistics", "Summary"]:
    if callable(globals()[_name]):
        globals()[_name].__module__ = __name__
_legacy.install()


def _shorten_signature(public: object) -> None:
    """Leaves the annotations out of what `help` shows of a function, or of a class's methods.

    Spelt out, they fill a screen, and the docstrings give the types in words. Type checkers and
    `typing.get_type_hints` still find them.
    """
    members = [public]
    if _inspect.isclass(public):
        ours = [cls for cls in public.__mro__ if cls.__module__.startswith(__name__)]
        members = [member for cls in ours for member in vars(cls).values()]
    for member in members:
        function = member.__func__ if isinstance(member, classmethod) else member
        if _inspect.isfunction(function) and function.__annotations__:
            full = _inspect.signature(function)
            bare = [each.replace(annotation=full.empty) for each in full.parameters.values()]
            vars(function)["__signature__"] = _inspect.Signature(bare)


for _public in (
    *(globals()[name] for name in [*__all__, "Sample", "Statistics"]),
    *(getattr(module, name) for module in (plots, stopping) for name in module.__all__),
):
    _shorten_signature(_public)
