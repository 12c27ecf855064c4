"""The private modules that pickles made with version 0.1.0 name.

Those pickles also name `_numbers`, `_study`, `_swarm` and the files of `stopping`, which still have
what they ask for.
"""

import sys
from types import ModuleType

from fpso_hp._numbers import to_mpmath
from fpso_hp._objective import formula, jit
from fpso_hp._parallel import unpack
from fpso_hp._run import Interrupted, Result, Sample, Trace
from fpso_hp._solve import minimize, scipy_method
from fpso_hp._study import repeat
from fpso_hp._swarm import Interval, Snapshot, engines, stagnation_frequency

_MOVED: dict[str, dict[str, object]] = {
    "_calibration": {"stagnation_frequency": stagnation_frequency},
    "_engines": {"engines": engines},
    "_formula": {"formula": formula},
    "_interval": {"Interval": Interval, "Snapshot": Snapshot},
    "_jit": {"jit": jit, "_unpickle": lambda packed: jit(unpack(packed))},
    "_minimize": {"minimize": minimize},
    "_mpmath": {"to_mpmath": to_mpmath},
    "_repeat": {"repeat": repeat},
    "_result": {"Interrupted": Interrupted, "Result": Result},
    "_scipy": {"scipy_method": scipy_method},
    "_trace": {"Sample": Sample, "Trace": Trace},
}


def install() -> None:
    for name, members in _MOVED.items():
        module = sys.modules[f"fpso_hp.{name}"] = ModuleType(f"fpso_hp.{name}", __doc__)
        vars(module).update(members)
