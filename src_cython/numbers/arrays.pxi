# Whole arrays on their way between floats, mpfr and wrapped numbers.

cdef extern from "numbers/squares.h" nogil:
    long fpso_wide_squares(const double* x, size_t size, void* work, uint64_t* limbs)


def from_floats(const double[:] floats):
    """Exactly, as an array of mpfr."""
    cdef cnp.ndarray[object] numbers = np.empty(len(floats), object)
    cdef Py_ssize_t i
    require_room(len(floats), 53)
    for i in range(len(floats)):
        numbers[i] = <object>from_float(floats[i])
    return numbers


def to_floats(numbers):
    return np.array([mpfr_get_d((<mpfr?>x).f, MPFR_RNDN) for x in numbers], np.float64)


def wrap_all(type kind, cnp.ndarray[object] numbers):
    """Wraps each number in place."""
    cdef Py_ssize_t i
    if not issubclass(kind, Wrapped):
        raise TypeError(f"{kind} wraps no number")
    for i in range(len(numbers)):
        numbers[i] = wrap(kind, numbers[i])


def bare_numbers(items, long precision):
    """An array of the mpfr in `items`, or None unless each has `precision` bits, wrapped or not."""
    cdef cnp.ndarray[object] numbers = np.empty(len(items), object)
    cdef Py_ssize_t i
    for i, item in enumerate(items):
        if isinstance(item, Wrapped):
            item = (<Wrapped>item).value
        if type(item) is not mpfr or mpfr_get_prec((<mpfr>item).f) != precision:
            return None
        numbers[i] = item
    return numbers


def sum_of_squares(cnp.ndarray[object] numbers, long precision):
    """Of at least one mpfr. The last half is added to the first, again and again."""
    cdef Arena arena = Arena()
    cdef Py_ssize_t i, count = len(numbers)
    cdef mpfr_ptr squares = arena.packed(max(1, count), precision)
    for i in range(count):
        mpfr_sqr(squares + i, (<mpfr?>numbers[i]).f, MPFR_RNDN)
        pause(&arena.pace, precision)
    while count > 1:
        for i in range(count // 2):
            mpfr_add(squares + i, squares + i, squares + count - count // 2 + i, MPFR_RNDN)
        count -= count // 2
    return to_python(squares, precision)


def float_sum_of_squares(const double[::1] floats, long precision):
    """The same of floats."""
    cdef Arena arena = Arena()
    cdef Py_ssize_t i, count = len(floats)
    cdef bint are_finite = True
    for i in range(count):
        are_finite &= fabs(floats[i]) < INFINITY
    if precision != 128 or not are_finite or not count:
        return sum_of_squares(from_floats(floats), precision)
    cdef mpfr total = GMPy_MPFR_New(precision, NULL)
    cdef uint64_t* limbs = <uint64_t*>total.f._mpfr_d
    total.f._mpfr_sign = 1
    total.f._mpfr_exp = fpso_wide_squares(
        &floats[0], count, arena.untouched(count // 2 + 1, 32), limbs
    )
    if not limbs[1]:
        fpso_set_zero(total.f, 1)
    return total
