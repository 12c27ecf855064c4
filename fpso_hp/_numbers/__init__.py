"""Exact numbers on their way in and out, and the errors and warnings about them."""

from fpso_hp._numbers.checks import (
    first_items,
    flag,
    is_sequence,
    non_negative_float,
    one_of,
    whole_number,
)
from fpso_hp._numbers.extras import new_figure, require
from fpso_hp._numbers.kinds import (
    NUMBERS,
    Kind,
    call_in_mpmath,
    in_mpmath_objective,
    mpmath_module,
    outside_mpmath,
    present_point,
    present_value,
    to_mpmath,
)
from fpso_hp._numbers.notices import PrecisionWarning, add_note, brief, warn
from fpso_hp._numbers.reals import (
    Array,
    Real,
    Value,
    exact,
    exponent,
    from_text,
    is_mpmath,
    object_array,
    operand,
    rounded,
    to_text,
    unrounded,
    working,
)

__all__ = [
    "NUMBERS", "Array", "Kind", "PrecisionWarning", "Real", "Value", "add_note", "brief",
    "call_in_mpmath", "exact", "exponent", "first_items", "flag", "from_text",
    "in_mpmath_objective", "is_mpmath", "is_sequence", "mpmath_module", "new_figure",
    "non_negative_float", "object_array", "one_of", "operand", "outside_mpmath", "present_point",
    "present_value", "require", "rounded", "to_mpmath", "to_text", "unrounded", "warn",
    "whole_number", "working",
]  # fmt: skip
