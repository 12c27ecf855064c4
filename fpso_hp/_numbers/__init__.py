"""Exact numbers on their way in and out, and the errors and warnings about them."""

from fpso_hp._numbers.checks import (
    first_items,
    flag,
    is_sequence,
    non_negative_float,
    one_of,
    scalar,
    whole_number,
)
from fpso_hp._numbers.contexts import callers_context, in_own_context
from fpso_hp._numbers.extras import new_figure, require
from fpso_hp._numbers.kinds import NUMBERS, Kind, present_point, present_value, to_mpmath
from fpso_hp._numbers.mpmath_state import (
    MpmathState,
    call_in_mpmath,
    in_mpmath_objective,
    lending_mpmath,
    mpmath_module,
    mpmath_state,
    outside_mpmath,
    set_mpmath_state,
)
from fpso_hp._numbers.notices import (
    Notice,
    PrecisionWarning,
    add_note,
    brief,
    each_warning_once,
    warn,
    warnings_to,
)
from fpso_hp._numbers.reals import (
    Array,
    Constant,
    Real,
    Value,
    as_constant,
    exact,
    exponent,
    from_mpmath,
    from_text,
    is_mpmath,
    object_array,
    operand,
    rounded,
    to_text,
    unrounded,
    working,
)
from fpso_hp._numbers.stop_iteration import carried, unwraps_stop_iteration, wraps_stop_iteration

__all__ = [
    "NUMBERS", "Array", "Constant", "Kind", "MpmathState", "Notice", "PrecisionWarning", "Real",
    "Value", "add_note", "as_constant", "brief", "call_in_mpmath", "callers_context", "carried",
    "each_warning_once", "exact", "exponent", "first_items", "flag", "from_mpmath", "from_text",
    "in_mpmath_objective", "in_own_context", "is_mpmath", "is_sequence", "lending_mpmath",
    "mpmath_module", "mpmath_state", "new_figure", "non_negative_float", "object_array", "one_of",
    "operand", "outside_mpmath", "present_point", "present_value", "require", "rounded", "scalar",
    "set_mpmath_state", "to_mpmath", "to_text", "unrounded", "unwraps_stop_iteration", "warn",
    "warnings_to", "whole_number", "working", "wraps_stop_iteration",
]  # fmt: skip
