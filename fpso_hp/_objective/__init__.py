"""The user's function: called from the kernel, or recorded as a graph."""

from fpso_hp._objective import library
from fpso_hp._objective.adapters import (
    NeedsFloats,
    dispensable,
    may_choose_floats,
    of_columns,
    of_one_point,
)
from fpso_hp._objective.ahead import Called, Calls, Wanted, current_calls, during_a_run
from fpso_hp._objective.derivatives import program_of, with_partials
from fpso_hp._objective.formulas.formula import (
    Formula,
    as_function,
    formula,
    in_given_order,
    least_dimensions,
    misplaced,
    read_constant,
    warn_of_order,
)
from fpso_hp._objective.formulas.from_sympy import SympyExpression, relation_text
from fpso_hp._objective.formulas.language import split_relation
from fpso_hp._objective.formulas.program import (
    DataFit,
    Expression,
    Mentions,
    names_in_formula,
    natural_order,
    on_columns,
    where_true,
)
from fpso_hp._objective.graph import (
    Graph,
    is_recording_for_proof,
    needed_for,
    scalar_steps,
    with_some_rows,
)
from fpso_hp._objective.inspection import Inspector
from fpso_hp._objective.journal import ROOM, Journal, floats_from_plain, floats_to_plain
from fpso_hp._objective.kinks import (
    Switch,
    has_kinks,
    has_switches,
    hiding_switches,
    lifted,
    piece_of,
)
from fpso_hp._objective.objective import (
    CalledVector,
    Composed,
    Differentiable,
    Objective,
    Reader,
    Vector,
    answer_in_kind,
    choose,
    larger,
    read_objective,
    read_point,
)
from fpso_hp._objective.sampling import (
    FLOAT_CODE,
    differs_on_floats,
    digests,
    fingerprint,
    has_value,
    require_same_objective,
    sample_points,
)
from fpso_hp._objective.tracing import (
    Compiled,
    Function,
    is_built_in,
    jit,
    record_for_proof,
    warn_of_rounded_floats,
)

__all__ = [
    "FLOAT_CODE", "ROOM", "Called", "CalledVector", "Calls", "Compiled", "Composed", "DataFit",
    "Differentiable", "Expression", "Formula", "Function", "Graph", "Inspector", "Journal",
    "Mentions", "NeedsFloats", "Objective", "Reader", "Switch", "SympyExpression", "Vector",
    "Wanted", "answer_in_kind", "as_function", "choose", "current_calls", "differs_on_floats",
    "digests", "dispensable", "during_a_run", "fingerprint", "floats_from_plain", "floats_to_plain",
    "formula", "has_kinks", "has_switches", "has_value", "hiding_switches", "in_given_order",
    "is_built_in", "is_recording_for_proof", "jit", "larger", "least_dimensions", "library",
    "lifted", "may_choose_floats", "misplaced", "names_in_formula", "natural_order", "needed_for",
    "of_columns", "of_one_point", "on_columns", "piece_of", "program_of", "read_constant",
    "read_objective", "read_point", "record_for_proof", "relation_text", "require_same_objective",
    "sample_points", "scalar_steps", "split_relation", "warn_of_order", "warn_of_rounded_floats",
    "where_true", "with_partials", "with_some_rows",
]  # fmt: skip
