# Newton's method on the optimality conditions of an active set, in rising precision.
#
# The residuals get as many bits as the step needs. The matrix is kept in binary64 for as long as
# that is the cheaper way, as in iterative refinement, and is solved by the null-space method
# (Nocedal and Wright, Numerical Optimization, 16.2). A step of least norm copes with a symmetry. A
# step is taken only if the next one is shorter, which is Deuflhard's natural monotonicity test.

cdef enum:
    LEAST_GAIN = 3  # bits in a step with a new matrix. At a degenerate solution it gains under 2.
    ROUNDING_BITS = 64  # for the rounding inside the functions
    MOST_RISES = 2  # of the spare bits, where the functions cancel more than that
    SYMMETRY_BITS = 8  # a pivot within so many bits of the residual may be a trace of it


cpdef long precision_level(double bits) noexcept:
    """A precision of at least that many bits. There are few, since each needs its own reader."""
    cdef long precision = 128
    while precision < min(bits, 1 << 30):
        precision = precision * 4 // 3 if precision % 3 == 0 else precision * 3 // 2
    return precision


@cython.final
cdef class Correction:
    """What the matrix makes of the residuals at a point."""

    cdef Numbers x, values, gradient  # the last is that of the Lagrangian
    cdef Numbers weights  # of the functions in the Lagrangian: 1, and the negated multipliers
    cdef Numbers step, weight_step
    cdef double bits  # how far below 1 the step is, and what no step can take away


@cython.final
cdef class Newton:
    """From x, with the `multipliers` of a quadratic program. With None, it solves for a root.

    If it `is_cautious`, a pivot of about the residual's size counts as 0. `matrix_bits` is the
    least precision of the matrix.
    """

    cdef Task task
    cdef readonly Numbers x
    cdef readonly Numbers weights
    cdef readonly list rows  # the active functions
    cdef readonly list moving  # the coordinates that no wall holds
    cdef readonly double bits  # how far below 1 the error of x is, on the coordinates' scales
    cdef readonly bint is_root
    cdef bint is_cautious, is_fresh
    cdef set released  # coordinates that their wall does not have to hold
    cdef long matrix_bits, spare
    cdef double gain
    cdef Correction latest  # at x, if it has been found
    cdef Correction last  # that with which the method has arrived

    # The matrix, in the moving coordinates on their `lengths`.
    cdef Numbers lengths, slopes  # the second has the length of each active row's gradient
    cdef Householder normals
    cdef list hessian
    cdef Cholesky curvature  # along the active rows
    cdef Numbers pulls  # f's gradient, if there are active rows
    cdef object size  # of that and the Lagrangian's curvature

    def __init__(
        self, Task task, Numbers x, Numbers multipliers, bint is_cautious=False, long matrix_bits=0
    ):
        cdef Py_ssize_t i, count = task.functions.count
        self.task, self.x, self.is_root = task, x, multipliers is None
        self.is_cautious, self.matrix_bits, self.released = is_cautious, matrix_bits, set()
        self.spare, self.bits, self.gain = ROUNDING_BITS, 0, 40
        sides = task.box.sides(x)
        self.moving = [d for d in task.box.free if self.is_root or not sides[d]]
        if self.is_root:
            self.rows = list(range(task.equalities))
            return
        self.weights = joined([numbers_of([1.0], 0), -multipliers], x.precision)
        self.rows = [i for i in range(1, count) if i <= task.equalities or self.weights.sign(i)]

    cdef long precision_for(self, double bits) noexcept:
        """A difference has only half the bits of its values."""
        if self.task.accuracy.noise:
            return 0
        is_direct = self.task.is_exact or self.is_root
        return precision_level(
            (1 if is_direct else 2) * (bits + self.spare) - (0 if is_direct else ROUNDING_BITS)
        )

    cdef Correction residuals_at(self, Numbers x, Numbers weights, long precision):
        cdef Correction made = Correction()
        made.x = self.task.box.carried(x, precision)
        with working(bits_of(precision)):
            made.values = self.task.functions.values(made.x)
            if self.is_root and made.values.size == self.task.equalities:
                self.task.note(made.x, made.values.dot(made.values), True)
            elif not self.is_root and made.values.size == 1:
                self.task.note(made.x, made.values.get(0))
            if not self.is_root:
                made.weights = weights.at(precision)
                made.gradient = self.task.functions.gradient(made.x, made.weights)
        return made

    cdef bint factorize(self, Correction at, long precision) except -1:
        """False if the matrix is not finite, or if f curves down along the active rows."""
        cdef Functions functions = self.task.functions
        cdef Numbers x = at.x if not (self.task.is_exact or self.is_root) else None, row
        cdef Py_ssize_t i, k, size = len(self.moving)
        if x is None or precision > x.precision:
            doubled = precision * (1 if self.task.is_exact else 2)
            x = self.task.box.carried(at.x, doubled and precision_level(doubled))
        noise = two_to(-0.8 * min(self.task.slope_bits(x.precision), bits_of(precision)), precision)
        self.lengths = self.task.box.lengths(x).take(self.moving).at(precision)
        with working(bits_of(x.precision)):
            columns = functions.columns(x) if self.rows else []
        with working(bits_of(precision)):
            columns = [
                (<Numbers>columns[d]).at(precision) * self.lengths.get(k)
                for k, d in enumerate(self.moving if self.rows else ())
            ]
            normals = transposed(
                [row.take(self.rows) for row in columns], len(self.rows), precision
            )
            self.slopes = numbers_of([row.length() or 1.0 for row in normals], precision)
            if not self.slopes.is_finite():
                return False
            error = (at.values.take(self.rows).at(precision) / self.slopes).largest()
            self.normals = Householder(
                [row / slope for row, slope in zip(normals, self.slopes)], size,
                max(noise, min(error * (1 << SYMMETRY_BITS), 2.0**-8) * self.is_cautious),
                0 if self.is_root else self.task.equalities,
            )
            self.pulls = zeros(size, precision)
            if columns and not self.is_root:
                self.pulls = numbers_of([row.get(0) for row in columns], precision)
        self.size = self.pulls.largest()
        self.hessian = self.curvature = None
        self.is_fresh = True
        if self.is_root or len(self.normals.order) == size:
            return True
        with working(bits_of(x.precision)):
            rows = functions.hessian(x, at.weights.at(x.precision), self.moving)
        with working(bits_of(precision)):
            self.hessian = [
                (<Numbers>rows[d]).take(self.moving).at(precision)
                * self.lengths * self.lengths.get(k)
                for k, d in enumerate(self.moving)
            ]
            return self.factorize_curvature(at, noise)

    cdef bint factorize_curvature(self, Correction at, noise) except -1:
        cdef Py_ssize_t rank = len(self.normals.order), size = len(self.moving)
        cdef long precision = self.lengths.precision
        cdef Numbers row, floors
        largest = numbers_of([row.largest() for row in self.hessian], precision).largest()
        if not largest < INFINITY:
            return False
        self.size, reduced = self.size + largest, self.hessian
        if rank:
            reduced = transposed([self.along(row) for row in reduced], size - rank, precision)
            reduced = [self.along(row) for row in reduced]
        floors = abs(diagonal_of(reduced, precision)) * noise
        floors = floors.at_least(largest * noise * (rank > 0 or self.is_cautious))
        if self.is_cautious:
            pull = self.along(at.gradient.take(self.moving).at(precision) * self.lengths).largest()
            miss = (at.values.take(self.rows).at(precision) / self.slopes).largest()
            floors = floors.at_least((pull + miss * self.size) * (1 << SYMMETRY_BITS))
        self.curvature = Cholesky(reduced, floors)
        return not self.curvature.is_indefinite

    cdef own_size(self):
        """Like `size`, but on the coordinates' own sizes, which may be far below their lengths."""
        cdef Numbers shares = (<Numbers>abs(self.x)).take(self.moving).at(self.lengths.precision)
        shares = (<Numbers>(shares / self.lengths)).at_most(1.0)
        bends = [(row * shares).largest() * share for row, share in zip(self.hessian or (), shares)]
        return (self.pulls * shares).largest() + max([0.0] + bends)

    cdef Numbers along(self, Numbers v):
        """Its coordinates in the directions that keep the active rows."""
        return self.normals.reflected(v).part(len(self.normals.order), v.size)

    cdef Numbers from_along(self, Numbers v):
        cdef Numbers across = zeros(len(self.normals.order), v.precision)
        return self.normals.restored(joined([across, v], v.precision))

    cdef Correction corrected(self, Correction at):
        """Fills in the step. The residuals are scaled first, since binary64 may not hold them."""
        cdef long precision = self.lengths.precision, fine = at.x.precision
        cdef Numbers step, pull, misses, rest, reduced
        with working(bits_of(fine)):
            misses = at.values.take(self.rows) / self.slopes
            pull = zeros(0, fine) if self.is_root else at.gradient.take(self.moving) * self.lengths
            rough = max(misses.largest(), over(pull.largest(), self.size or 1.0))
            at.bits, at.step = bits_below_one(rough), zeros(at.x.size, fine)
            at.weight_step = zeros(at.values.size, fine)
            if not (at.values.take(self.rows).is_finite() and pull.is_finite()):
                at.bits = -INFINITY
            if not -INFINITY < at.bits < INFINITY:
                return at
            unit = two_to(-at.bits, fine) if fine else 1.0
            misses = (<Numbers>(misses / unit)).at(precision)
            pull = (<Numbers>(pull / unit)).at(precision)
        with working(bits_of(precision)):
            step, left = self.normals.least_norm(-misses), 0.0
            if self.curvature is not None:
                reduced = self.along(pull + times(self.hessian, step) if self.rows else pull)
                step = step - self.from_along(self.curvature.solve(reduced))
                rest = reduced - self.curvature.beyond_null_space(reduced)
                left = over(rest.largest(), self.size or 1.0)
            if self.rows and not self.is_root:
                rest = pull if self.hessian is None else pull + times(self.hessian, step)
                rest = self.normals.least_squares(rest) / self.slopes
                at.weight_step = rest.spread(self.rows, at.values.size).at(fine) * -unit
            elif self.is_root:
                reflected = self.normals.head(self.normals.reflected(step))
                left = (misses + times(self.normals.triangle(), reflected)).largest()
            at.bits = bits_below_one(max(step.largest(), left)) + bits_below_one(unit) + 1
            at.step = (<Numbers>(step * self.lengths)).spread(self.moving, at.x.size)
            at.step = at.step.at(fine) * unit
        return at

    cdef Correction after(self, Correction at, t, long precision):
        """The correction at the end of a step."""
        cdef Numbers x = self.task.box.carried(at.x, precision), weights = None
        x = self.task.box.clip(x + at.step * t)
        if not self.is_root:
            weights = at.weights.at(precision) + at.weight_step * t
        return self.corrected(self.residuals_at(x, weights, precision))

    cdef bint holds_new_walls(self, Correction at) except -1:
        """A wall that the step would cross holds its coordinate from now on."""
        cdef Numbers wanted = at.x + at.step, inside = self.task.box.clip(wanted), x = at.x.copy()
        crossed = [
            d for d in self.moving if not (wanted.equals_at(d, inside) or d in self.released)
        ]
        if self.is_root or not crossed:
            return False
        for d in crossed:
            x.copy_in(d, inside, d)
            self.moving.remove(d)
        self.x, self.weights, self.latest, self.normals = x, at.weights, None, None
        return True

    cdef double steps_worth_a_matrix(self, long precision) noexcept:
        """Its derivatives take about a residual for each coordinate, and its factors size³/6
        products, of which a residual is taken to cost a few thousand. In binary64, a product and a
        graph's derivative cost a twentieth of that."""
        cdef double size = len(self.moving)
        cdef double share = 1 if precision or self.task.accuracy.noise else 0.05
        cdef double slopes = size * (1 if self.is_root else 0.5)
        slopes *= share if self.task.is_exact else 1
        return 2 + slopes + share * size * size * size / 20000

    cpdef bint converge(self, double goal) except -1:
        """Whether the error has come below 2^−goal. In floats only the noise ends it."""
        cdef Correction at, ahead
        cdef int slow = 0, rises = 0, most_slow = 50 if self.is_root else 4
        cdef bint is_floats = self.task.accuracy.noise != 0
        cdef long precision = self.matrix_bits
        while slow <= most_slow:
            self.task.spend(1, 0, bits_of(self.x.precision))
            wanted = min(goal + 8, max(self.bits, 16) + max(self.gain, self.bits))
            if (at := self.latest) is None:
                at = self.residuals_at(self.x, self.weights, self.precision_for(wanted))
            if self.normals is None and not self.factorize(at, precision):
                return False
            self.latest = at = self.corrected(at)
            if at.bits < (-8 if self.is_root else -1):
                return False
            if self.holds_new_walls(at):
                continue
            # A step is no better than the bits in which it was found.
            if at.bits >= goal and at.x.precision >= self.precision_for(goal):
                return self.arrive(at, 1)
            self.bits = min(at.bits, goal)
            wanted = min(goal + 8, 2 * max(self.bits, 16) + max(self.gain, 0))
            ahead = self.after(at, 1.0, max(at.x.precision, self.precision_for(wanted)))
            gain = ahead.bits - at.bits
            if at.bits >= goal or at.bits > self.task.slope_bits(at.x.precision) - 8 > 53:
                gain = max(gain, LEAST_GAIN) if ahead.bits > -INFINITY else gain
            if gain < 1 and self.is_fresh and self.is_root and at.bits < 20:
                ahead, gain = self.damped(at), 1
            if gain >= 1 and ahead is not None:
                self.x, self.weights, self.latest = ahead.x, ahead.weights, ahead
            if is_floats and gain < LEAST_GAIN and at.bits >= self.noisy_bits():
                return self.arrive(self.latest, 0)
            was_fresh, self.is_fresh, self.gain = self.is_fresh, False, min(gain, goal)
            if gain >= LEAST_GAIN and (
                goal - ahead.bits <= gain * self.steps_worth_a_matrix(precision)
            ):
                continue
            self.normals = None
            if gain >= LEAST_GAIN:
                if not is_floats and (goal - ahead.bits) > 32 * self.steps_worth_a_matrix(128) or (
                    not is_floats and was_fresh and 2 * gain < at.bits
                ):
                    precision = max(precision, precision_level(min(ahead.bits, goal) + 32))
            elif was_fresh:
                slow += 1
                if at.bits >= 20 and not is_floats and rises < MOST_RISES:  # is rounding to blame?
                    rises, self.spare, self.latest = rises + 1, 3 * self.spare, None
                    precision = max(precision, precision_level(self.spare))
                elif gain < 1 or ahead is None:
                    return False
        return False

    cdef double noisy_bits(self) noexcept:
        """In floats, a step this short may be noise: it is the width of a minimum in the values."""
        return max(bits_below_one(self.task.accuracy.noise) / 3, LEAST_STEP_BITS)

    cdef Correction damped(self, Correction at):
        """A shorter step after which the next is shorter still, or None."""
        cdef Correction ahead
        for halvings in range(1, 11):
            ahead = self.after(at, t := ldexp(1, -halvings), at.x.precision)
            if ahead.bits > -INFINITY:
                sizes = [
                    (step / self.task.box.lengths(at.x)).length() for step in (at.step, ahead.step)
                ]
                if sizes[1] < sizes[0] * (1 - t / 4):
                    return ahead
        return None

    cdef bint arrive(self, Correction at, t) except -1:
        self.x, self.bits = self.task.box.clip(at.x + at.step * t), at.bits
        self.weights = None if self.is_root else at.weights + at.weight_step * t
        self.last, self.latest = at, None
        return True

    cpdef sharpen(self):
        """In floats: steps by differences of a higher order, for as long as they shrink.

        Where f is near 0 it may have little noise, so far shorter differences are tried too.
        """
        cdef Accuracy accuracy = self.task.accuracy
        cdef Correction at, ahead
        cdef bint is_flat_out = self.curvature is None or self.task.is_exact
        is_near_0 = self.is_root or abs(self.last.values.get(0)) < self.size * 2.0**-40
        accuracy.order = 2 if is_flat_out else 4
        try:
            at = self.corrected(self.residuals_at(self.x, self.weights, 0))
            while at.bits < (50 if is_near_0 or is_flat_out else 30):
                ahead = self.after(at, 1.0, 0)
                if not ahead.bits >= at.bits + 2:
                    break
                at = ahead
            if at.bits >= self.noisy_bits():
                self.arrive(at, at.bits >= 26)
            accuracy.order, accuracy.shortening = 2, 2.0**-16
            if is_near_0 and not (is_flat_out or self.rows):
                at = self.corrected(self.residuals_at(self.x, self.weights, 0))
                ahead = self.after(at, 1.0, 0)
                while ahead.values.get(0) < at.values.get(0):
                    self.arrive(ahead, 0)
                    at, ahead = ahead, self.after(ahead, 1.0, 0)
        finally:
            accuracy.order, accuracy.shortening = 2, 1
