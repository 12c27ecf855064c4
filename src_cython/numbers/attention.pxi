# Keeps long work open to Ctrl-C and to a timeout.

import contextvars
import queue
import threading

from cpython.exc cimport PyErr_CheckSignals
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

ctypedef int (*nullary)(mpfr_ptr, mpfr_rnd_t) noexcept nogil
ctypedef int (*unary)(mpfr_ptr, mpfr_ptr, mpfr_rnd_t) noexcept nogil

cdef enum:
    BITS_PER_LOOK = 1 << 17  # the clock is read after operations on this many bits in all

cdef double SLICE = 0.04
SLICE_SECONDS = SLICE

# Functions that raise if the work in hand should end.
checks = contextvars.ContextVar("checks", default=())


def attend():
    PyErr_CheckSignals()
    for check in checks.get():
        check()


cdef inline double now() noexcept nogil:
    cdef timespec time
    clock_gettime(CLOCK_MONOTONIC, &time)
    return time.tv_sec + 1e-9 * time.tv_nsec


cdef struct Pace:
    long bits
    double due


cdef inline int pause(Pace* pace, long bits) except -1 nogil:
    """Books one operation, and attends about once a slice."""
    pace.bits += bits
    if pace.bits < BITS_PER_LOOK:
        return 0
    pace.bits = 0
    if now() >= pace.due:
        if pace.due:
            with gil:
                attend()
        pace.due = now() + SLICE
    return 0


# One call of MPFR can take hours, and nothing interrupts it. So a call that may be slow is made
# on a second thread, and left behind there if the first must go on.

cdef struct Effort:
    long quick_precision, quick_exponent  # up to these a call takes milliseconds
    long hopeless_exponent  # beyond it a call would take minutes or all memory, and gives NaN


cdef Effort effort_of(name):
    cdef Effort effort = Effort(100_000, LONG_MAX, LONG_MAX)
    if name in ("gamma", "lgamma", "digamma", "zeta", "erf", "erfc", "eint"):
        effort = Effort(2000, 20_000, LONG_MAX)
    elif name in ("sin", "cos", "tan"):  # these need as many bits of π as the exponent says
        effort = Effort(100_000, 100_000, 1 << 24)
    elif name in ("j0", "j1", "y0", "y1"):
        effort = Effort(2000, 20_000, 1 << 24)
    elif name == "ai":  # MPFR sums about |x|^1.5 terms of as many bits
        effort = Effort(2000, 6, 15)
    elif name in ("set", "neg", "abs", "sqr"):
        effort.quick_precision = LONG_MAX
    return effort


cdef inline bint is_quick(const Effort* effort, long precision, mpfr_ptr x) noexcept nogil:
    return precision <= effort.quick_precision and (
        not mpfr_regular_p(x) or mpfr_get_exp(x) <= effort.quick_exponent
    )


cdef int log_gamma(mpfr_ptr out, mpfr_ptr x, mpfr_rnd_t rounding) noexcept nogil:
    cdef int sign
    return mpfr_lgamma(out, &sign, x, rounding)


cdef void* routine_named(name) except NULL:
    cdef void* routine = fpso_mpfr_symbol(f"mpfr_{name}".encode())
    if routine == NULL:
        raise ValueError(f"MPFR has no function {name}")
    return <void*>log_gamma if name == "lgamma" else routine


@cython.final
cdef class SlowCall:
    """It owns its numbers, since it may outlive its caller."""

    cdef void* routine
    cdef mpfr x, out  # x is None for a constant
    cdef object done

    def run(self):
        cdef mpfr_ptr x = NULL if self.x is None else &self.x.f[0]
        with nogil:
            if x == NULL:
                (<nullary>self.routine)(self.out.f, MPFR_RNDN)
            else:
                (<unary>self.routine)(self.out.f, x, MPFR_RNDN)
        self.done.set()


class Helper:
    """One thread serves many calls, because MPFR keeps its caches for each thread."""

    def __init__(self):
        self.calls = queue.SimpleQueue()
        self.thread = threading.Thread(target=self.serve, args=(self.calls,), daemon=True)
        self.thread.start()

    @staticmethod
    def serve(calls):
        for call in iter(calls.get, None):
            call.run()

    def __del__(self):
        self.calls.put(None)


cdef object idle = threading.local()


cdef mpfr call_slowly(void* routine, const Effort* effort, mpfr x, long precision):
    cdef SlowCall call = SlowCall()
    call.routine, call.x, call.out = routine, x, GMPy_MPFR_New(precision, NULL)
    if x is not None and mpfr_regular_p(x.f) and mpfr_get_exp(x.f) > effort.hopeless_exponent:
        mpfr_set_d(call.out.f, NAN, MPFR_RNDN)
        return call.out
    helper = vars(idle).pop("helper", None)
    if helper is None or not helper.thread.is_alive():  # as after a fork
        helper = Helper()
    call.done = threading.Event()
    helper.calls.put(call)
    while not call.done.wait(SLICE):
        attend()
    idle.helper = helper
    return call.out


cdef inline int call_unary(
    void* routine, const Effort* effort, mpfr_ptr out, mpfr_ptr x
) except -1 nogil:
    if is_quick(effort, mpfr_get_prec(out), x):
        (<unary>routine)(out, x, MPFR_RNDN)
        return 0
    with gil:
        copy_slowly(routine, effort, out, x)
    return 0


cdef int call_nullary(void* routine, const Effort* effort, mpfr_ptr out) except -1 nogil:
    if mpfr_get_prec(out) <= effort.quick_precision:
        (<nullary>routine)(out, MPFR_RNDN)
        return 0
    with gil:
        copy_slowly(routine, effort, out, NULL)
    return 0


cdef copy_slowly(void* routine, const Effort* effort, mpfr_ptr out, mpfr_ptr x):
    cdef mpfr own = None
    if x != NULL:
        own = GMPy_MPFR_New(mpfr_get_prec(x), NULL)
        fpso_copy(own.f, x)
    own = call_slowly(routine, effort, own, mpfr_get_prec(out))
    fpso_copy(out, own.f)


@cython.final
cdef class Attended:
    """MPFR's constant or function `name` of one mpfr. `quick` is gmpy2's, for the usual calls."""

    cdef object quick
    cdef void* routine
    cdef Effort effort

    def __init__(self, name, quick):
        self.quick, self.routine, self.effort = quick, routine_named(name), effort_of(name)

    def __call__(self, mpfr x=None):
        if x is None:
            if gmpy2.get_context().precision <= self.effort.quick_precision:
                return self.quick()
        elif is_quick(&self.effort, mpfr_get_prec(x.f), x.f):
            return self.quick(x)
        return call_slowly(self.routine, &self.effort, x, gmpy2.get_context().precision)

    @property
    def may_give_up(self):
        return self.effort.hopeless_exponent != LONG_MAX

    def gives_up_on(self, mpfr x):
        return mpfr_regular_p(x.f) and mpfr_get_exp(x.f) > self.effort.hopeless_exponent
