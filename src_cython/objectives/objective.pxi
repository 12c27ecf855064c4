# What the loop asks of an objective, and the hand-over to one written in Python.

cdef object get_context = gmpy2.get_context, set_context = gmpy2.set_context
cdef fpso_bounds UNKNOWN
UNKNOWN.low = UNKNOWN.high = NAN


cdef class Objective:
    """A function of `dims` numbers, fixed dimensions included, with a value of `precision` bits."""

    cdef Py_ssize_t dims
    cdef long precision
    cdef readonly bint compiled  # runs without the GIL, and has a filter
    cdef bint centred  # the filter takes scaled offsets from its focus, not coordinates
    cdef double last_place  # if centred, at least 2^−p·|f| at the focus, in the filter's units
    cdef Pace pace

    cdef int evaluate(self, mpfr_ptr _out, mpfr_ptr* _x) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef mpfr_ptr* point(self, Arena arena, list x) except NULL:
        cdef mpfr_ptr* point = arena.pointers(self.dims)
        cdef Py_ssize_t i
        for i in range(self.dims):
            point[i] = &(<mpfr?>x[i]).f[0]
        return point

    def value(self, list x):
        cdef Arena arena = Arena()
        cdef mpfr_ptr out = arena.numbers(1, self.precision)
        self.evaluate(out, self.point(arena, x))
        return to_python(out, self.precision)

    cdef void note_unsigned(self, const int64_t* _coordinates) noexcept nogil:
        """Tells the filter which coordinates are never below 0."""

    cdef int sharpen(self) except -1 nogil:
        """Makes the filter `centred` from the next `focus` on."""
        return 0

    cdef int focus(self, mpfr_ptr* _origin, long _scale) except -1 nogil:
        """Prepares the filter for points origin + 2^scale·u."""
        return 0

    cdef fpso_bounds enclose(
        self, const fpso_kernel* _kernel, const double* _mid, const double* _radius
    ) noexcept nogil:
        """Bounds on the p-bit value, or on one increasing function of it for all points.

        Each coordinate is within radius + 2^−52·|mid| of mid.
        """
        return UNKNOWN


@cython.final
cdef class PythonObjective(Objective):
    """Calls `fun(x, *args)` on a fresh array of mpfr, or of floats.

    `caller` makes the first call, and any that fails. Once it has found how `fun` wants to be
    called, it offers that as its `shortcut`. An unusual value goes to `inspector`. The run installs
    a gmpy2 context of the right precision, and restores the user's.
    """

    cdef object caller, fun, inspector, context
    cdef tuple args
    cdef bint floats
    cdef mpfr_ptr* latest

    def __init__(self, caller, args, inspector, dims, precision, floats):
        self.caller, self.args, self.inspector = caller, args, inspector
        self.dims, self.precision, self.floats = dims, precision, floats
        self.context = working(precision)

    cdef int evaluate(self, mpfr_ptr out, mpfr_ptr* x) except -1 nogil:
        with gil:
            self.call(out, x)
        return 0

    cdef call(self, mpfr_ptr out, mpfr_ptr* x):
        self.latest = x
        if self.fun is None:
            value = self.caller(self.array())
            self.fun = self.caller.shortcut
        else:
            try:
                value = self.fun(self.array(), *self.args) if self.args else self.fun(self.array())
            except Exception as error:
                value = self.caller.recover(error, self.array())
                self.fun = self.caller.shortcut

        # What the objective did to the context must not reach its next call.
        set_context(self.context.copy())

        if isinstance(value, Wrapped):
            value = (<Wrapped>value).value
        if self.floats and isinstance(value, float):
            mpfr_set_d(out, value, MPFR_RNDN)
            return
        if type(value) is int and -(1 << 53) < value < 1 << 53:
            set_integer(out, value)
            return
        if type(value) is not mpfr or mpfr_get_prec((<mpfr>value).f) < self.precision:
            value = self.inspector.convert(value, self.array)
        mpfr_set(out, (<mpfr?>value).f, MPFR_RNDN)

    cpdef cnp.ndarray array(self):
        """The point of the call under way."""
        cdef cnp.npy_intp size = self.dims, i
        if size * self.precision > 1 << 23:
            require_room(size, self.precision)
        cdef cnp.ndarray array = cnp.PyArray_SimpleNew(
            1, &size, cnp.NPY_DOUBLE if self.floats else cnp.NPY_OBJECT
        )
        cdef void* data = cnp.PyArray_DATA(array)
        for i in range(size):
            if self.floats:
                (<double*>data)[i] = mpfr_get_d(self.latest[i], MPFR_RNDN) + 0.0
            else:
                number = to_python(self.latest[i], self.precision, <void*>self.context)
                Py_INCREF(number)
                Py_XDECREF((<PyObject**>data)[i])
                (<PyObject**>data)[i] = <PyObject*>number
        return array
