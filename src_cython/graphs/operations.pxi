# The operations of a graph, and what each of them is in MPFR: the calls that gmpy2 would make.

from balls cimport *
from elementary cimport *
from intervals cimport *

ctypedef int (*binary)(mpfr_ptr, mpfr_ptr, mpfr_ptr, mpfr_rnd_t) noexcept nogil

cdef enum Special:  # the functions that a centred filter expands by differences
    ORDINARY, BESSEL, GAMMA, LOG_GAMMA, DIGAMMA


cdef Special special_named(name):
    kinds = {"j0": BESSEL, "j1": BESSEL, "gamma": GAMMA, "lgamma": LOG_GAMMA, "digamma": DIGAMMA}
    return kinds.get(name, ORDINARY)


cdef struct Operation:
    fpso_step filtered  # its code, and what a tape's filter needs
    void* routine  # MPFR's function, if there is one
    Effort effort
    Special special
    int order  # `slope_f` is the first derivative of MPFR's f, and `slope_slope_f` the second
    bint is_constant  # such as `const_pi`
    bint is_flat  # a truth or a stair, whose slope is 0 wherever it has one
    bint is_choice  # it passes on one of its operands
    fpso_map map  # in binary64. Both are NULL where MPFR has to stand in.
    fpso_map2 map2
    fpso_interval_op enclosure


@cython.final
cdef class NamedOperation:
    cdef Operation operation

    def __init__(self, str name):
        cdef Operation* op = &self.operation
        cdef bytes key = name.encode()
        fpso_look_up(&op.filtered, key)
        op.map, op.map2 = fpso_map_named(key), fpso_map2_named(key)
        op.enclosure, op.special = fpso_interval_named(key), special_named(name)
        if op.filtered.code == FPSO_POW_INT:
            op.map2 = fpso_map2_named(b"pow")
        op.order, op.is_constant = name.count("slope_"), name.startswith("const_")
        op.is_flat = op.filtered.code >= FPSO_LESS or name.startswith("rint")
        op.is_choice = op.filtered.code in (FPSO_MINIMUM, FPSO_MAXIMUM, FPSO_WHERE)
        if op.filtered.code <= FPSO_UNBOUNDED:
            name = name.replace("slope_", "")
            op.routine, op.effort = routine_named(name), effort_of(name)


cdef dict named_operations = {}


cdef const Operation* operation_named(name) except NULL:
    """It lives as long as the module."""
    if name not in named_operations:
        named_operations.setdefault(name, NamedOperation(name))
    return &(<NamedOperation>named_operations[name]).operation


cdef inline int run_in_mpfr(
    const Operation* op, mpfr_ptr out, mpfr_ptr a, mpfr_ptr b, mpfr_ptr c
) except -1 nogil:
    """It reads as many operands as it needs."""
    if op.filtered.code <= FPSO_ATAN2:
        (<binary>op.routine)(out, a, b, MPFR_RNDN)
    elif op.filtered.code > FPSO_UNBOUNDED:
        run_composite(op.filtered.code, out, a, b, c)
    elif op.order:
        slope_of(op, out, a)
    elif op.is_constant:
        call_nullary(op.routine, &op.effort, out)
    else:
        call_unary(op.routine, &op.effort, out, a)
    return 0


cdef int slope_of(const Operation* op, mpfr_ptr out, mpfr_ptr x) except -1 nogil:
    """For the functions whose derivatives MPFR lacks: a central difference with more bits.

    The step is 2^−p of x, or of 1 if x is larger. That leaves an error of about 2^−2p. Each order
    of the difference loses p bits, and gets as many more to spare.
    """
    cdef long p = mpfr_get_prec(out)
    cdef long size = max(-p, min(p, mpfr_get_exp(x))) if mpfr_regular_p(x) else 0
    cdef long step = min(size, 0) - p
    cdef __mpfr_struct[4] work  # f behind x, at x and ahead of it, and the point
    cdef int k
    for k in range(4):
        mpfr_init2(&work[k], (op.order + 1) * p + op.order * abs(size) + 64)
    try:
        for k in range(3):
            mpfr_set_si_2exp(&work[3], k - 1, step, MPFR_RNDN)
            mpfr_add(&work[3], &work[3], x, MPFR_RNDN)
            if k != 1 or op.order == 2:
                call_unary(op.routine, &op.effort, &work[k], &work[3])
        if op.order == 1:
            mpfr_sub(&work[3], &work[2], &work[0], MPFR_RNDN)
            mpfr_mul_2si(out, &work[3], -step - 1, MPFR_RNDN)
        else:
            mpfr_sub(&work[2], &work[2], &work[1], MPFR_RNDN)
            mpfr_sub(&work[0], &work[0], &work[1], MPFR_RNDN)
            mpfr_add(&work[3], &work[2], &work[0], MPFR_RNDN)
            mpfr_mul_2si(out, &work[3], -2 * step, MPFR_RNDN)
    finally:
        for k in range(4):
            mpfr_clear(&work[k])
    return 0


cdef void run_composite(
    fpso_code code, mpfr_ptr out, mpfr_ptr a, mpfr_ptr b, mpfr_ptr c
) noexcept nogil:
    """The operations that are more than one call of MPFR."""
    cdef bint ordered = not (mpfr_nan_p(a) or mpfr_nan_p(b))
    if code == FPSO_POW_INT:  # gmpy2 takes a zero base for the integer 0, which has no sign
        if mpfr_zero_p(a) and mpfr_sgn(b) > 0:
            set_integer(out, 0)
        else:
            mpfr_pow(out, a, b, MPFR_RNDN)
    elif code == FPSO_MOD:
        python_mod(out, a, b)
    elif code == FPSO_WHERE:
        mpfr_set(out, c if mpfr_zero_p(a) else b, MPFR_RNDN)
    elif code == FPSO_AND:
        set_integer(out, not mpfr_zero_p(a) and not mpfr_zero_p(b))
    elif code == FPSO_OR:
        set_integer(out, not mpfr_zero_p(a) or not mpfr_zero_p(b))
    elif code == FPSO_MINIMUM:
        mpfr_set(out, a if mpfr_nan_p(a) or (ordered and mpfr_cmp(a, b) <= 0) else b, MPFR_RNDN)
    elif code == FPSO_MAXIMUM:
        mpfr_set(out, a if mpfr_nan_p(a) or (ordered and mpfr_cmp(a, b) >= 0) else b, MPFR_RNDN)
    elif code == FPSO_LESS:
        set_integer(out, ordered and mpfr_cmp(a, b) < 0)
    elif code == FPSO_LESS_EQUAL:
        set_integer(out, ordered and mpfr_cmp(a, b) <= 0)
    else:
        set_integer(out, (ordered and mpfr_cmp(a, b) == 0) == (code == FPSO_EQUAL))


cdef void python_mod(mpfr_ptr out, mpfr_ptr a, mpfr_ptr b) noexcept nogil:
    """gmpy2's a % b, which has the sign of b."""
    cdef __mpfr_struct view
    mpfr_fmod(out, a, b, MPFR_RNDN)
    if mpfr_nan_p(out):
        return
    if not mpfr_regular_p(b):  # an infinity
        mpfr_set(out, b if MPFR_SIGN(b) < 0 else a, MPFR_RNDN)
    elif mpfr_zero_p(out):
        mpfr_set(out, signed_view(&view, out, MPFR_SIGN(b)), MPFR_RNDN)
    elif MPFR_SIGN(out) != MPFR_SIGN(b):
        mpfr_add(out, out, b, MPFR_RNDN)
