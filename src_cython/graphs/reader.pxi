# Reads a program's values and derivatives, in an arithmetic that a subclass supplies.
#
# The partial derivatives of each step are steps themselves, so only the chain rule is left to do.
# The Jacobian takes the forward mode of automatic differentiation or the reverse mode, whichever
# needs fewer sweeps, and the Hessian forward over reverse (Griewank and Walther, Evaluating
# Derivatives, 2008).
#
# A derivative that is 0 by the graph's structure, as in a branch that is not taken, is held as −0.
# It wins every product, even with NaN. A derivative that only happens to be 0 is +0, and does not.

cdef struct Term:  # an operand of the chain rule
    void* bank  # an array with a number for each slot
    Places at

cdef enum:  # how `chain` reads its factor, and what it does with the product
    ADDING = 1  # to what the slot holds, which is otherwise replaced
    CHOOSING = 2  # the factor is 1 where a branch is taken, and 0 where it is not
    OF_SLOPES = 4  # the factor is a derivative, so it may be 0 by structure too
    IN_TURN = 8  # a slot may read the one before it, as in a scan
    BACKWARDS = 16  # the last slot first


cdef inline Term term(void* bank, Places at) noexcept nogil:
    cdef Term made
    made.bank, made.at = bank, at
    return made


cdef class Reader:
    """It holds the numbers of one evaluation, so each thread needs its own."""

    cdef readonly Program program
    cdef Arena arena
    cdef void* values_
    cdef void* tangents  # the derivative of each slot along one coordinate
    cdef void* adjoints  # the derivative of the weighted outputs in each slot
    cdef void* bends  # the derivative of each adjoint along one coordinate
    cdef void* one
    cdef uint8_t* is_moving  # where a tangent may be anything but −0
    cdef Pace pace

    cdef prepare(self, Program program):
        """A subclass calls this when it can do its arithmetic."""
        cdef Py_ssize_t i
        self.program = program
        self.one = self.bank(1)
        self.load_exact(self.one, 0, np.ones(1))
        for first, value in program.constants:
            self.load_exact(self.values_, first, value if type(value) is np.ndarray else (value,))
        with nogil:
            for i in range(program.length):
                if program.steps[i].level == CONSTANT:
                    self.run(program.steps + i)

    # The arithmetic.

    cdef void* bank(self, Py_ssize_t _size) except NULL:
        """An array of numbers, which lives as long as the reader."""
        raise NotImplementedError

    cdef load_exact(self, void* _bank, Py_ssize_t _first, _values):
        """Rounds a graph's constants: an array of floats, or a sequence of exact numbers."""
        raise NotImplementedError

    cdef tuple blank(self, tuple _shape):
        """An array for the user, and the address of as many numbers that `finish` moves there."""
        raise NotImplementedError

    cdef finish(self, array, _owner):
        return array

    cdef tuple given(self, _numbers, Py_ssize_t _size):
        """The owner and the address of the user's numbers."""
        raise NotImplementedError

    cdef int run(self, const Step* _step) except -1 nogil:
        return 0

    cdef void copy(self, Term _to, Term _source, Py_ssize_t _size) noexcept nogil:
        """Every zero arrives as +0."""

    cdef void clear(self, void* _bank, Py_ssize_t _first, Py_ssize_t _size) noexcept nogil:
        """Fills those slots with −0."""

    cdef int chain(
        self, Term _to, Term _factor, Term _slope, Py_ssize_t _size, int _mode
    ) except -1 nogil:
        """factor·slope, slot by slot and in their order."""
        return 0

    # Values and derivatives, without the GIL.

    cdef int move_to(self, void* x, int level) except -1 nogil:
        self.copy(term(self.values_, row_from(0)), term(x, row_from(0)), self.program.dims)
        return self.run_up_to(level)

    cdef int run_up_to(self, int level) except -1 nogil:
        cdef Step* step
        cdef Py_ssize_t i
        for i in range(self.program.length):
            step = self.program.steps + i
            if CONSTANT < step.level <= level:
                self.run(step)
        return 0

    cdef int sweep_forward(self, Py_ssize_t coordinate, int level) except -1 nogil:
        """The tangents along one coordinate. A step that it does not reach costs little."""
        cdef Step* step
        cdef Py_ssize_t i
        cdef int k, mode
        self.clear(self.tangents, 0, self.program.dims)
        self.copy(term(self.tangents, row_from(coordinate)), term(self.one, row_from(0)), 1)
        memset(self.is_moving, 0, self.program.dims)
        self.is_moving[coordinate] = 1
        for i in range(self.program.length):
            step = self.program.steps + i
            if not step.sloped or step.level > level:
                continue
            if self.is_moving[step.first]:
                mark_own(self.is_moving, step, False)
                if step.is_scan or not self.is_reached(step):
                    self.clear(self.tangents, step.first, step.size)
            if not self.is_reached(step):
                continue
            mode = CHOOSING * step.op.is_choice | (ADDING | IN_TURN) * step.is_scan
            for k in reversed(range(step.arity)):  # a scan's own slots come last
                if step.sloped >> k & 1 and (
                    step.is_scan or any_marked(self.is_moving, step.operands + k, step.size)
                ):
                    self.chain(
                        term(self.tangents, row_from(step.first)),
                        term(self.values_, step.partials[k]),
                        term(self.tangents, step.operands[k]), step.size, mode,
                    )
                    mode |= ADDING
            mark_own(self.is_moving, step, True)
        return 0

    cdef inline bint is_reached(self, const Step* step) noexcept nogil:
        cdef int k
        for k in range(step.arity):
            if step.sloped >> k & 1 and any_marked(self.is_moving, step.operands + k, step.size):
                return True
        return False

    cdef void clear_sloped(self, void* bank) noexcept nogil:
        """Only these slots of a bank are read on the way back."""
        cdef Step* step
        cdef Py_ssize_t i
        self.clear(bank, 0, self.program.dims)
        for i in range(self.program.length):
            step = self.program.steps + i
            if step.sloped and step.level == VALUES:
                self.clear(bank, step.first, step.size)

    cdef int sweep_back(self, void* bank) except -1 nogil:
        """Passes the adjoints, or their `bends`, from the outputs down to the coordinates."""
        cdef Step* step
        cdef Py_ssize_t i
        cdef int k
        for i in reversed(range(self.program.length)):
            step = self.program.steps + i
            for k in range(step.arity if step.level == VALUES else 0):  # a scan's own slots first
                if not step.sloped >> k & 1:
                    continue
                if bank == self.bends and any_marked(self.is_moving, step.partials + k, step.size):
                    self.chain(
                        term(bank, step.operands[k]), term(self.tangents, step.partials[k]),
                        term(self.adjoints, row_from(step.first)), step.size, ADDING | OF_SLOPES,
                    )
                self.chain(
                    term(bank, step.operands[k]), term(self.values_, step.partials[k]),
                    term(bank, row_from(step.first)), step.size,
                    ADDING | CHOOSING * step.op.is_choice | BACKWARDS * (step.is_scan and k == 0),
                )
        return 0

    cdef int find_adjoints(self, Places outputs, void* weights, Py_ssize_t count) except -1 nogil:
        """Of the sum of these outputs, each times its weight unless `weights` is NULL."""
        cdef Term one = term(self.one, row_from(0, 0))
        self.clear_sloped(self.adjoints)
        self.chain(
            term(self.adjoints, outputs), one,
            one if weights == NULL else term(weights, row_from(0)), count, ADDING,
        )
        return self.sweep_back(self.adjoints)

    cdef int write_values(self, void* out) noexcept nogil:
        self.copy(
            term(out, row_from(0)), term(self.values_, self.program.outputs), self.program.count
        )
        return 0

    cdef int write_gradient(self, void* out, void* weights) except -1 nogil:
        """After a move to the level SLOPES."""
        self.find_adjoints(self.program.outputs, weights, self.program.count)
        self.copy(term(out, row_from(0)), term(self.adjoints, row_from(0)), self.program.dims)
        return 0

    cdef int write_jacobian(self, void* out) except -1 nogil:
        """Column after column, after a move to the level SLOPES."""
        cdef Py_ssize_t i, dims = self.program.dims, count = self.program.count
        for i in range(min(dims, count)):
            if count < dims:
                self.find_adjoints(row_from(place(&self.program.outputs, i)), NULL, 1)
                self.copy(term(out, row_from(i, count)), term(self.adjoints, row_from(0)), dims)
            else:
                self.sweep_forward(i, VALUES)
                self.copy(
                    term(out, row_from(i * count)), term(self.tangents, self.program.outputs), count
                )
        return 0

    cdef int write_hessian(self, void* out, void* weights) except -1 nogil:
        """After a move to the level CURVATURES. Its lower triangle mirrors the upper one."""
        cdef Py_ssize_t d, dims = self.program.dims
        self.find_adjoints(self.program.outputs, weights, self.program.count)
        for d in range(dims):
            self.sweep_forward(d, SLOPES)
            self.clear_sloped(self.bends)
            self.sweep_back(self.bends)
            self.copy(term(out, row_from(d * dims)), term(self.bends, row_from(0)), d + 1)
            self.copy(term(out, row_from(d, dims)), term(self.bends, row_from(0)), d)
        return 0

    cdef void* cleared_bank(self) except NULL:
        cdef void* bank = self.bank(self.program.slots)
        self.clear(bank, 0, self.program.slots)
        return bank

    cdef require_banks(self, int order, bint forward, bint back):
        if order > self.program.order:
            raise ValueError(f"the program has no derivatives of order {order}")
        if forward and self.tangents == NULL:
            self.is_moving = <uint8_t*>self.arena.untouched(self.program.slots, 1)
            self.tangents = self.cleared_bank()
        if back and self.adjoints == NULL:
            self.adjoints = self.cleared_bank()
        if order == 2 and self.bends == NULL:
            self.bends = self.cleared_bank()

    # The same from Python.

    cdef answer(self, x, int order, tuple shape, weights):
        cdef bint is_jacobian = order == 1 and len(shape) == 2
        cdef bint is_forward = is_jacobian and self.program.count >= self.program.dims
        self.require_banks(order, is_forward or order == 2, order and not is_forward)
        cdef size_t point, out, factors = 0
        _point_owner, point = self.given(x, self.program.dims)
        if weights is not None:
            _weights_owner, factors = self.given(weights, self.program.count)
        array, owner, out = self.blank(shape)
        with nogil:
            self.move_to(<void*>point, VALUES + order)
            if order == 0:
                self.write_values(<void*>out)
            elif order == 2:
                self.write_hessian(<void*>out, <void*>factors)
            elif is_jacobian:
                self.write_jacobian(<void*>out)
            else:
                self.write_gradient(<void*>out, <void*>factors)
        return self.finish(array, owner)

    def values(self, x):
        return self.answer(x, 0, (self.program.count,), None)

    def gradient(self, x, weights=None):
        """Of the sum of the outputs, each times its weight."""
        return self.answer(x, 1, (self.program.dims,), weights)

    def jacobian(self, x):
        """A row for each output."""
        return self.answer(x, 1, (self.program.dims, self.program.count), None).swapaxes(0, 1)

    def hessian(self, x, weights=None):
        """Of the sum of the outputs, each times its weight."""
        return self.answer(x, 2, (self.program.dims, self.program.dims), weights)


cdef mpfr rounded_constant(value, context):
    """A binary number keeps all its bits, as in gmpy2's operators. Any other is rounded."""
    if type(value) is mpfr:
        return value
    if type(value) is tuple:
        return threshold(value[0], context.precision)
    return gmpy2.mpfr(value, 0 if isinstance(value, str) else 1, context=context)


cdef mpfr threshold(fraction, long precision):
    """A number that has the same p-bit numbers on either side, and equals none of them.

    It takes the place of a fraction in a comparison, which gmpy2 does exactly.
    """
    below, above = [
        gmpy2.mpfr(fraction, 0, gmpy2.context(precision=precision, round=rounding))
        for rounding in (gmpy2.RoundDown, gmpy2.RoundUp)
    ]
    wider = gmpy2.context(precision=precision + 1)
    return wider.div_2exp(wider.add(below, above), 1)


cdef tuple float_array(numbers, tuple shape):
    """The owner and the address of a contiguous array of floats."""
    cdef cnp.ndarray array = np.ascontiguousarray(numbers, np.float64)
    if (<object>array).shape != shape:
        raise ValueError(f"expected an array of the shape {shape}, got {(<object>array).shape}")
    return array, <size_t>cnp.PyArray_DATA(array)
