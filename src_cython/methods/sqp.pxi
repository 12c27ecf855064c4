# Sequential quadratic programming, after Han and Powell (Nocedal and Wright, Numerical
# Optimization, Algorithm 18.3), with Powell's damped BFGS update in its product form (1987).
#
# Each step lowers f plus the violations, each of which is weighed by about its multiplier. Where
# the linearised constraints cannot be met, Levenberg and Marquardt's method restores feasibility.

cdef enum:
    MOST_RESTORATIONS = 3
    MOST_RESETS = 3
    MOST_BACKTRACKS = 12

cdef double LEAST_CURVATURE = 0.2  # Powell's share of what the matrix expects


@cython.final
cdef class Violations(Functions):
    """Of a task's constraints, each times its weight."""

    cdef Task task
    cdef Numbers weights

    def __init__(self, Task task, Numbers weights):
        self.task, self.weights = task, weights
        self.dims, self.count = task.functions.dims, weights.size

    cpdef Numbers values(self, Numbers x):
        return violations_of(self.task, self.task.functions.values(x)) * self.weights

    cpdef list columns(self, Numbers x):
        cdef Numbers values = self.task.functions.values(x), weights = self.weights.copy()
        cdef Py_ssize_t i
        for i in range(self.task.equalities, self.count):
            if values.sign(1 + i) >= 0:
                weights.set(i, 0.0)
        return [
            (<Numbers>column).part(1, 1 + self.count) * weights
            for column in self.task.functions.columns(x)
        ]


cdef Numbers violations_of(Task task, Numbers values):
    """An equality's value, and an inequality's where it is below 0."""
    cdef Numbers rows = values.part(1, values.size).at_most(0.0)
    rows.fill_from(0, values.part(1, 1 + task.equalities))
    return rows


@cython.final
cdef class Sqp:
    """`step_length` is that of the first step, on the coordinates' scales."""

    cdef Task task
    cdef readonly Numbers x, values
    cdef readonly Numbers multipliers  # of the constraints; None if no program could be solved
    cdef readonly object distance  # to the feasible set, to first order and on those scales
    cdef object step_length, first_length
    cdef list columns  # the Jacobian at x
    cdef Numbers lengths  # of the free coordinates, in which the factors are measured
    cdef list factors, likely
    cdef list reached  # the coordinates that the step takes to a wall, each with that wall
    cdef Numbers penalties, slopes
    cdef Numbers pushed  # B·step
    cdef bint has_learnt

    def __init__(self, Task task, Numbers x, step_length):
        self.task, self.distance = task, INFINITY
        self.step_length = self.first_length = step_length
        self.x, self.values = x, task.functions.values(x)

    def run(self, double bits, long most):
        """Until a step is below 2^−bits, or no step helps, or for `most` steps."""
        cdef int restorations = 0, resets = 0
        cdef Numbers step
        with working(bits_of(self.x.precision)):
            for _ in range(most):
                self.task.spend(1, 0, bits_of(self.x.precision))
                is_fresh = self.factors is None
                if (step := self.direction()) is None:
                    if is_fresh and (restorations == MOST_RESTORATIONS or not self.restore(bits)):
                        break
                    restorations, self.factors = restorations + is_fresh, None
                    continue
                size = bits_below_one((step / self.task.box.lengths(self.x)).largest())
                if size >= bits:
                    self.land(step)
                    break
                if not self.search(step) or self.x.largest() > 2.0**500:
                    if is_fresh or resets == MOST_RESETS or size > bits / 2:
                        break
                    resets, self.factors = resets + 1, None
        return self

    cdef list normals(self):
        """The gradient of each function in the free coordinates, on their lengths."""
        self.columns = self.columns or self.task.functions.columns(self.x)
        scaled = [self.columns[d] * self.lengths.get(k) for k, d in enumerate(self.task.box.free)]
        return transposed(scaled, self.values.size, self.x.precision)

    cdef Numbers direction(self):
        """The step of the quadratic program, or None if it has none."""
        cdef Box box = self.task.box
        cdef Numbers row, gradient, values, x = self.x.take(box.free)
        cdef Py_ssize_t i, count = self.values.size - 1
        cdef long precision = x.precision
        cdef GoldfarbIdnani program
        if (is_fresh := self.factors is None):
            self.lengths, self.has_learnt = box.lengths(self.x).take(box.free), False
            self.penalties = zeros(count, precision)
        gradient, *normals = self.normals()
        self.slopes = numbers_of([row.length() for row in normals], precision)
        self.measure_distance()
        if not (self.values.is_finite() and self.slopes.is_finite() and gradient.is_finite()):
            return None
        sizes = [self.slopes.get(i) or 1.0 for i in range(count)]
        normals = [row / size for row, size in zip(normals, sizes)]
        offsets = list(self.values.part(1, count + 1) / numbers_of(sizes, precision))
        walls = []
        for sign, wall in zip((1.0, -1.0), box.walls(precision)[:2]):
            row = (x - (<Numbers>wall).take(box.free)) / self.lengths * sign
            for i in range(x.size):
                if row.get(i) < INFINITY:
                    normals.append(numbers_of([sign], precision).spread([i], x.size))
                    offsets.append(row.get(i))
                    walls.append((box.free[i], wall))
        values = numbers_of(offsets, precision)
        if is_fresh:
            width = root_of(over(self.step_length, gradient.largest() or 1.0))
            self.factors = diagonal_matrix(zeros(x.size, precision) + width)
        if precision and self.likely is None:  # binary64 can tell which rows to try first
            self.likely = GoldfarbIdnani(
                [row.at(0) for row in self.factors], gradient.at(0), [row.at(0) for row in normals],
                values.at(0), self.task.equalities, 45,
            ).active
        # The constraints may bear nearly all of the gradient. The first step is then made longer.
        for attempt in range(3):
            program = GoldfarbIdnani(
                self.factors, gradient, normals, values, self.task.equalities,
                0.8 * self.task.slope_bits(precision), self.likely,
            )
            if not program.is_feasible:
                return None
            self.likely, size = program.active, program.step.largest()
            if not (is_fresh and attempt < 2 and 0 < GROWTH * size < self.step_length) or (
                len(program.active) == x.size
            ):
                break
            self.widen(min(over(self.step_length, size), 2.0**40))
        self.multipliers = program.multipliers.part(0, count) / numbers_of(sizes, precision)
        self.pushed = combined(normals, program.multipliers, x.size) - gradient
        cdef Numbers step = (<Numbers>(program.step * self.lengths)).spread(box.free, self.x.size)
        self.reached = [walls[i - count] for i in program.active if i >= count]
        return step

    cdef widen(self, factor):
        """Multiplies B⁻¹."""
        self.factors = [each * root_of(factor) for each in self.factors]

    cdef measure_distance(self):
        cdef Numbers violations = abs(violations_of(self.task, self.values))
        cdef Py_ssize_t i
        for i in range(violations.size):
            if violations.sign(i):
                violations.set(i, over(violations.get(i), self.slopes.get(i)))
        self.distance = violations.largest()
        if bits_below_one(self.distance) > 24 and self.values.get(0) > -INFINITY:
            self.task.note(self.x, self.values.get(0))

    cdef Numbers along(self, Numbers step, t):
        """A full step ends exactly on the walls that the program has reached."""
        cdef Numbers x = self.task.box.clip(self.x + step * t)
        for d, wall in self.reached:
            if t == 1 or self.x.equals_at(d, wall):
                x.copy_in(d, wall, d)
        return x

    cdef land(self, Numbers step):
        """The last, short step is taken on trust."""
        cdef Numbers x = self.along(step, 1), values
        values = None if x.equals(self.x) else self.task.functions.values(x)
        if values is not None and values.is_finite():
            self.x, self.values, self.columns = x, values, None
            self.measure_distance()

    cdef merit(self, Numbers values):
        return values.get(0) + self.penalties.dot(abs(violations_of(self.task, values)))

    cdef bint search(self, Numbers step) except -1:
        """Backtracks until the merit falls by Armijo's rule."""
        cdef Numbers forces = abs(self.multipliers) * 1.25, x, values
        self.penalties = forces.at_least((self.penalties + forces) * 0.5)
        level = self.merit(self.values)
        slope = step.dot(numbers_of([column[0] for column in self.columns], step.precision))
        slope = slope - (level - self.values.get(0))
        size = (step / self.task.box.lengths(self.x)).largest()
        longest = max(GROWTH * self.step_length, self.first_length, 2 * self.distance)
        t = min(1.0, over(longest, size))
        for _ in range(MOST_BACKTRACKS):
            x = self.along(step, t)
            if x.equals(self.x):
                break
            values = self.task.functions.values(x)
            rise = self.merit(values) - level
            # Without a pull there is no merit, and the step only has to come nearer to the set.
            if rise <= DECREASE * t * slope and (rise < 0 or self.is_nearer(values)):
                self.move_to(x, values, t)
                self.step_length = t * size
                return True
            share = over(t * slope, 2 * (t * slope - rise))
            t = t * (min(0.5, max(0.1, share)) if share == share else 0.25)
        return False

    cdef bint is_nearer(self, Numbers values) except -1:
        sizes = self.slopes.at_least(self.slopes.largest() * 2.0**-200)
        before, after = [
            (violations_of(self.task, v) / sizes).largest() for v in (self.values, values)
        ]
        return after < before

    cdef move_to(self, Numbers x, Numbers values, t):
        cdef Numbers weights = joined([numbers_of([1.0], 0), -self.multipliers], x.precision)
        cdef list free = self.task.box.free
        cdef Numbers step = (<Numbers>(x - self.x)).take(free) / self.lengths, factor
        cdef Numbers change = -times(self.columns, weights), pushed = self.pushed * t
        self.x, self.values, self.columns = x, values, self.task.functions.columns(x)
        change = (<Numbers>(change + times(self.columns, weights))).take(free) * self.lengths
        expected, curvature = step.dot(pushed), step.dot(change)
        if not (0 < expected < INFINITY and change.is_finite()):
            return
        # At first the whole matrix takes the scale that the step has shown (Oren and Luenberger).
        # So it does where the problem is linear, which a damped update would be slow to learn.
        scale = None
        if change.length() < pushed.length() / 1024:
            scale = 1 / 1024.0
        elif curvature > 0 and not self.has_learnt:
            scale = over(curvature, expected)
        if scale:
            self.widen(over(1.0, scale))
            pushed, expected = pushed * scale, expected * scale
        self.has_learnt = True
        if curvature < LEAST_CURVATURE * expected:
            share = (1 - LEAST_CURVATURE) * expected / (expected - curvature)
            change, curvature = change * share + pushed * (1 - share), LEAST_CURVATURE * expected
        mean = root_of(curvature) * root_of(expected)
        for factor in self.factors:
            factor.add_times(
                over(factor.dot(pushed), mean) - over(factor.dot(change), curvature), step
            )

    cdef bint restore(self, double bits) except -1:
        """Whether it has come any nearer to the feasible set."""
        sizes = [slope if 0 < slope < INFINITY else 1.0 for slope in self.slopes]
        weights = (zeros(len(sizes), self.x.precision) + 1.0) / numbers_of(sizes, self.x.precision)
        method = LevenbergMarquardt(self.task, Violations(self.task, weights), self.x)
        method.is_accelerated, before = False, method.value
        if not method.run(bits + 8, 100).value < before * (1 - 1e-6):
            return False
        self.x, self.columns, self.multipliers = method.x, None, None
        self.values = self.task.functions.values(self.x)
        return True
