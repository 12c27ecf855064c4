# The arithmetic of the number that NumPy code gets in place of a bare mpfr.

from cpython.object cimport (
    Py_EQ, Py_GE, Py_GT, Py_LE, Py_LT, Py_NE, PyObject_RichCompare, PyTypeObject,
)
from cpython.ref cimport Py_INCREF, Py_XDECREF, PyObject

cdef object TRUE = np.True_, FALSE = np.False_
cdef dict COMPARISONS = {
    Py_LT: "less", Py_LE: "less_equal", Py_GT: "greater", Py_GE: "greater_equal", Py_EQ: "equal",
    Py_NE: "not_equal",
}


cdef inline object wrap(kind, value):
    cdef Wrapped made = <Wrapped>(<PyTypeObject*>kind).tp_new(<type>kind, <PyObject*>(), NULL)
    made.value = value
    return made


cdef inline object usual(other):
    """The number that gmpy2 or mpmath can take as it is, or None."""
    if isinstance(other, Wrapped):
        return (<Wrapped>other).value
    if isinstance(other, float):
        return other if type(other) is float else <double>other
    return other if type(other) is int or type(other) is mpfr else None


@cython.no_gc
cdef class Wrapped:
    """An operator gives a number of the same class. For an unusual operand it calls `_operate`
    with the name of NumPy's function and the operands, which a subclass must supply."""

    cdef readonly object value

    def __init__(self, value):
        self.value = value

    def __add__(self, other):
        if (b := usual(other)) is None:
            return self._operate("add", self, other)
        return wrap(type(self), self.value + b)

    def __radd__(self, other):
        if (a := usual(other)) is None:
            return self._operate("add", other, self)
        return wrap(type(self), a + self.value)

    def __sub__(self, other):
        if (b := usual(other)) is None:
            return self._operate("subtract", self, other)
        return wrap(type(self), self.value - b)

    def __rsub__(self, other):
        if (a := usual(other)) is None:
            return self._operate("subtract", other, self)
        return wrap(type(self), a - self.value)

    def __mul__(self, other):
        if (b := usual(other)) is None:
            return self._operate("multiply", self, other)
        return wrap(type(self), self.value * b)

    def __rmul__(self, other):
        if (a := usual(other)) is None:
            return self._operate("multiply", other, self)
        return wrap(type(self), a * self.value)

    def __truediv__(self, other):
        if (b := usual(other)) is None:
            return self._operate("divide", self, other)
        return wrap(type(self), self.value / b)

    def __rtruediv__(self, other):
        if (a := usual(other)) is None:
            return self._operate("divide", other, self)
        return wrap(type(self), a / self.value)

    def __floordiv__(self, other):
        if (b := usual(other)) is None:
            return self._operate("floor_divide", self, other)
        return wrap(type(self), self.value // b)

    def __rfloordiv__(self, other):
        if (a := usual(other)) is None:
            return self._operate("floor_divide", other, self)
        return wrap(type(self), a // self.value)

    def __mod__(self, other):
        if (b := usual(other)) is None:
            return self._operate("remainder", self, other)
        return wrap(type(self), self.value % b)

    def __rmod__(self, other):
        if (a := usual(other)) is None:
            return self._operate("remainder", other, self)
        return wrap(type(self), a % self.value)

    def __pow__(self, other, _modulus):
        if (b := usual(other)) is None:
            return self._operate("power", self, other)
        return wrap(type(self), self.value ** b)

    def __rpow__(self, other, _modulus):
        if (a := usual(other)) is None:
            return self._operate("power", other, self)
        return wrap(type(self), a ** self.value)

    def __neg__(self):
        return wrap(type(self), -self.value)

    def __abs__(self):
        return wrap(type(self), abs(self.value))

    def __richcmp__(self, other, int comparison):
        """As for a float of NumPy, the outcome is a truth that `~` turns round."""
        if (b := usual(other)) is None:
            return self._operate(COMPARISONS[comparison], self, other)
        return TRUE if PyObject_RichCompare(self.value, b, comparison) else FALSE

    def __hash__(self):
        return hash(self.value)

    def __bool__(self):
        return bool(self.value)


@cython.final
cdef class Through:
    """gmpy2's `routine` of one number, for the items of an array.

    It takes the wrapped mpfr if `is_wrapped`, and else the bare ones and floats. `otherwise` takes
    any other item.
    """

    cdef object routine, otherwise
    cdef bint is_wrapped

    def __init__(self, routine, otherwise, is_wrapped):
        self.routine, self.otherwise, self.is_wrapped = routine, otherwise, is_wrapped

    def __call__(self, x):
        if self.is_wrapped:
            if isinstance(x, Wrapped) and type((<Wrapped>x).value) is mpfr:
                return wrap(type(x), self.routine((<Wrapped>x).value))
        elif type(x) is mpfr:
            return self.routine(x)
        elif type(x) is float:
            return self.routine(from_float(<double>x + 0.0))
        return self.otherwise(x)


cdef mpfr from_float(double x):
    cdef mpfr number = GMPy_MPFR_New(53, NULL)
    mpfr_set_d(number.f, x, MPFR_RNDN)
    return number


cdef inline object item_of(operand, Py_ssize_t i):
    if not cnp.PyArray_Check(operand):
        return operand
    if cnp.PyArray_TYPE(operand) == cnp.NPY_DOUBLE:
        return (<double*>cnp.PyArray_DATA(operand))[i]
    return <object>(<PyObject**>cnp.PyArray_DATA(operand))[i]


def at_once(function, tuple operands, array_kind):
    """The usual case of a ufunc: one or two operands, of which any arrays are plain rows of one
    shape, and a wrapped mpfr at each place. `function` takes bare numbers. None for any other case.
    """
    cdef cnp.ndarray like = None, out = None
    cdef Py_ssize_t i, size = 1
    for operand in operands:
        if cnp.PyArray_Check(operand):
            if not (
                (type(operand) is array_kind or cnp.PyArray_CheckExact(operand))
                and cnp.PyArray_TYPE(operand) in (cnp.NPY_DOUBLE, cnp.NPY_OBJECT)
                and cnp.PyArray_ISCARRAY_RO(operand)
                and cnp.PyArray_NDIM(operand)
                and (like is None or cnp.PyArray_SAMESHAPE(like, operand))
            ):
                return None
            like, size = operand, cnp.PyArray_SIZE(operand)
    for i in range(size):
        a, b = item_of(operands[0], i), item_of(operands[len(operands) - 1], i)
        leader = a if isinstance(a, Wrapped) else b
        if not (isinstance(leader, Wrapped) and type((<Wrapped>leader).value) is mpfr):
            return None
        if (a := usual(a)) is None or (b := usual(b)) is None:
            return None
        made = wrap(type(leader), function(a) if len(operands) == 1 else function(a, b))
        if like is None:
            return made
        if out is None:
            out = array_kind((<object>like).shape, object)
        Py_INCREF(made)
        Py_XDECREF((<PyObject**>cnp.PyArray_DATA(out))[i])
        (<PyObject**>cnp.PyArray_DATA(out))[i] = <PyObject*>made
    return out
