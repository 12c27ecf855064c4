"""Lets pickles of earlier versions find the private modules that they name.

Those pickles also name `_numbers`, `_study` and `_swarm`, which still have what they ask for.
"""

import sys

from fpso_hp._objective import jit
from fpso_hp._parallel import unpack

# The module that now has their contents, and the old modules.
_MOVED = {
    "fpso_hp": "_calibration _engines _formula _interval _minimize _repeat _result _scipy _trace",
    "fpso_hp.stopping": "stopping._default stopping._paper stopping._protocol stopping._rivals",
    "fpso_hp._numbers": "_mpmath",
    "fpso_hp._legacy": "_jit",
    "fpso_hp._objective": "_objective.formulas.relations",
}


def _unpickle(packed: bytes) -> object:
    """Rebuilds a function that was wrapped in `jit`."""
    return jit(unpack(packed))


def install() -> None:
    for home, names in _MOVED.items():
        sys.modules.update({f"fpso_hp.{name}": sys.modules[home] for name in names.split()})
