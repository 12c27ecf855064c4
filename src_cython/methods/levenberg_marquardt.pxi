# The Levenberg–Marquardt method for a sum of squares in a box.
#
# It has Moré's scaling and QR form (1978), Nielsen's rule for the damping (1999), and Transtrum and
# Sethna's geodesic acceleration (2012), which follows a curved valley. The sum falls at every step.

cdef enum:
    STEPS_TO_CATCH_UP = 20  # for a start that is above the incumbent
    MOST_CRAWLS = 5

cdef double FIRST_DAMPING = 1e-3  # Marquardt's own
cdef double CRAWLING = 1e-9  # a step that gains less than this share of the sum
cdef double PROBED = 1 / 8.0  # of a step, to measure its bend


@cython.final
cdef class LevenbergMarquardt:
    """Of the squares of `functions`, within the box and the account of a task."""

    cdef Task task
    cdef Functions functions
    cdef readonly Numbers x, residuals
    cdef readonly object value
    cdef public bint is_accelerated
    cdef Numbers scales  # each column's largest length so far
    cdef object damping
    cdef Householder jacobian, damped
    cdef list triangle, moving

    def __init__(self, Task task, Functions functions, Numbers x):
        self.task, self.functions, self.x, self.is_accelerated = task, functions, x, True
        self.residuals, self.scales = functions.values(x), zeros(x.size, x.precision)
        self.value, self.damping = self.residuals.dot(self.residuals), FIRST_DAMPING
        self.note()

    cdef note(self):
        if self.functions is self.task.functions:
            self.task.note(self.x, self.value, True)

    def run(self, double bits, long most, incumbent=INFINITY):
        """Until a step is below 2^−bits or the sum has stopped falling, or for `most` steps."""
        cdef int crawls = 0
        with working(bits_of(self.x.precision)):
            for count in range(most):
                is_beaten = count >= STEPS_TO_CATCH_UP and self.value > incumbent
                if is_beaten or crawls == MOST_CRAWLS or not 0 < self.value < INFINITY:
                    break
                before = self.value
                if not self.iterate(bits):
                    break
                crawls = crawls + 1 if before - self.value < before * CRAWLING else 0
        return self

    cdef bint iterate(self, double bits) except -1:
        """Whether to go on."""
        cdef Numbers column, head, step, bend, x, residuals, change
        cdef Box box = self.task.box
        cdef bint may_relax = True
        self.task.spend(1, 0, bits_of(self.x.precision))
        columns = [
            column if box.short.sign(d) and column.is_finite()
            else zeros(column.size, column.precision)
            for d, column in enumerate(self.functions.columns(self.x))
        ]
        self.jacobian = Householder(columns, self.residuals.size)
        self.triangle = self.jacobian.triangle()
        self.scales = self.scales.at_least(
            numbers_of([column.length() for column in self.triangle], self.x.precision)
        )
        head, growth = self.jacobian.head(self.jacobian.reflected(self.residuals)), 2.0
        while self.damping < INFINITY:
            x = self.target(head)
            step = x - self.x
            size = bits_below_one((step / box.lengths(self.x)).largest())
            change = combined(self.triangle, step, head.size)
            promised = -(2 * head.dot(change) + change.dot(change))
            if size >= bits or 0 <= promised < self.value * two_to(2 - bits_of(x.precision), 0):
                # In an ill-conditioned system, the damping alone may keep the step this short.
                if not (may_relax and 2 * head.dot(head) > self.value > 4 * promised):
                    return False
                self.damping, may_relax = two_to(-2 * bits_of(x.precision), x.precision), False
                continue
            # A short step has no bend to speak of, and noise would hide it.
            if self.is_accelerated and size < 10:
                bend = self.bend(step, change)
                is_straight = 2 * (bend * self.scales).length() < (step * self.scales).length()
                x = box.clip(x + bend) if is_straight else None
            if x is not None and promised > 0:
                residuals = self.functions.values(x)
                if (fall := self.value - (value := residuals.dot(residuals))) > 0:
                    misfit = 2 * fall / promised - 1
                    self.damping = self.damping * max(1 / 10.0, 1 - misfit * misfit * misfit)
                    self.x, self.residuals, self.value = x, residuals, value
                    self.note()
                    return True
            self.damping, growth = max(self.damping, 1e-300) * growth, 2 * growth
            may_relax = False
        return False

    cdef Numbers solved(self, Numbers head):
        """The damped step of the moving coordinates that takes away most of `head`."""
        cdef Numbers right = joined(
            [-head, zeros(len(self.moving), head.precision)], head.precision
        )
        return self.damped.least_squares(right).spread(self.moving, self.x.size)

    cdef Numbers target(self, Numbers head):
        """A coordinate that the step would take out of the box stops on its wall."""
        cdef Numbers gradient = times(self.triangle, head), x = self.x.copy(), wanted
        cdef Box box = self.task.box
        cdef long precision = x.precision
        sides = box.sides(x)
        self.moving = [
            d for d in box.free if self.scales.sign(d) and sides[d] * gradient.sign(d) >= 0
        ]
        while True:
            below = diagonal_matrix(self.scales.take(self.moving) * root_of(self.damping))
            self.damped = Householder(
                [joined([self.triangle[d], row], precision) for d, row in zip(self.moving, below)],
                head.size + len(self.moving),
            )
            wanted = x + self.solved(head + combined(self.triangle, x - self.x, head.size))
            inside = box.clip(wanted)
            stopped = [d for d in self.moving if not wanted.equals_at(d, inside)]
            if not stopped:
                return inside
            for d in stopped:
                x.copy_in(d, inside, d)
                self.moving.remove(d)

    cdef Numbers bend(self, Numbers step, Numbers change):
        """The second-order term of the path, from the residuals a little way along it."""
        cdef Numbers ahead = self.functions.values(self.task.box.clip(self.x + step * PROBED))
        ahead = self.jacobian.head(self.jacobian.reflected(ahead - self.residuals))
        return self.solved((ahead / PROBED - change) / PROBED)
