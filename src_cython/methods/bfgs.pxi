# BFGS in a box, with a dense matrix for few coordinates and as L-BFGS (Nocedal 1980) for many.
#
# A coordinate that the gradient presses against its wall is held there, and the others move along
# the path that is clipped to the box. The line search is Lewis and Overton's for the weak Wolfe
# conditions, which steps across kinks. f falls at every step.

cdef enum:
    MOST_DENSE = 20  # coordinates. Beyond, L-BFGS needs no more steps, and each costs less.
    MEMORY = 12  # pairs of L-BFGS
    GROWTH = 16  # of a step over the one before, so that a descent keeps to its basin
    MOST_TRIES = 30  # of a line search

cdef double DECREASE = 1e-4, CURVATURE = 0.9  # Wolfe's conditions, with the customary constants
cdef double BOLDNESS = 1e5  # about the conditions that are common. BBOB gains nothing from more.
cdef double SLACK = 1.3  # a step within this factor of the vertex has 90% of its gain


cdef list bfgs_update(list inverse, Numbers step, Numbers change, curvature):
    """In place, to the nearest inverse Hessian that maps the gradient's change to the step."""
    cdef Numbers row, mapped = times(inverse, change)
    cdef Numbers other = (step * ((1 + change.dot(mapped) / curvature) / 2) - mapped) / curvature
    for d, row in enumerate(inverse):
        row.add_times(step.get(d), other)
        row.add_times(other.get(d), step)
    return inverse


cdef class InverseHessian:
    """It starts as a multiple of the squares of the coordinates' lengths."""

    cdef Numbers squares
    cdef list pairs
    cdef double boldness  # a factor of the first dense matrix

    def __init__(self, Numbers lengths):
        self.squares, self.pairs = lengths * lengths, []

    cdef Numbers times(self, Numbers v):
        raise NotImplementedError

    cdef learn(self, Numbers step, Numbers change, curvature):
        raise NotImplementedError

    cdef first_diagonal(self, Numbers change, curvature):
        """Shanno and Phua's scaling."""
        return self.squares * over(curvature, change.dot(change * self.squares))


@cython.final
cdef class DenseInverse(InverseHessian):
    cdef Numbers times(self, Numbers v):
        return times(self.pairs, v) if self.pairs else v * self.squares

    cdef learn(self, Numbers step, Numbers change, curvature):
        self.pairs = self.pairs or diagonal_matrix(
            self.first_diagonal(change, curvature) * self.boldness
        )
        bfgs_update(self.pairs, step, change, curvature)


@cython.final
cdef class LimitedMemory(InverseHessian):
    cdef Numbers diagonal

    cdef Numbers times(self, Numbers v):
        """The two-loop recursion."""
        cdef Numbers step, change
        cdef list shares = []
        v = v.copy()
        for step, change, curvature in reversed(self.pairs):
            shares.append(share := step.dot(v) / curvature)
            v.add_times(-share, change)
        v = v * (self.diagonal if self.pairs else self.squares)
        for step, change, curvature in self.pairs:
            v.add_times(shares.pop() - change.dot(v) / curvature, step)
        return v

    cdef learn(self, Numbers step, Numbers change, curvature):
        self.pairs = [*self.pairs[1 - MEMORY:], (step, change, curvature)]
        self.diagonal = self.first_diagonal(change, curvature)


@cython.final
cdef class Bfgs:
    """Of a task's function 0. `step_length` is that of the first step, on the coordinates' scales.
    With 0 it only looks at x.

    One that `is_bold` takes fewer evaluations, but may leave its basin. Its first matrix is far too
    large, which BFGS corrects much sooner than one that is too small (Powell 1986). And where a
    gradient takes many evaluations, it first tries the vertex of a parabola along the step.
    """

    cdef Task task
    cdef readonly Numbers x, gradient
    cdef readonly object value
    cdef bint is_bold
    cdef object step_length, first_length
    cdef Numbers one
    cdef InverseHessian inverse

    def __init__(self, Task task, Numbers x, step_length, bint is_bold=False):
        self.is_bold = is_bold
        self.task, self.x, self.step_length, self.first_length = task, x, step_length, step_length
        self.one, self.value = numbers_of([1.0], x.precision), task.functions.values(x).get(0)
        task.note(x, self.value)

    def run(self, double bits, long most):
        """Until two steps in a row are below 2^−bits or none leads down, in `most` steps."""
        cdef int short_steps = 0
        cdef bint is_fresh
        if not -INFINITY < self.value < INFINITY:
            return self
        with working(bits_of(self.x.precision)):
            self.gradient = self.task.functions.gradient(self.x, self.one)
            for _ in range(most if self.step_length else 0):
                is_fresh = self.inverse is None
                if not self.iterate(two_to(-bits, self.x.precision)):
                    if is_fresh or bits_below_one(self.step_length) > bits / 2:
                        break
                    self.inverse = None
                    continue
                short_steps = short_steps + 1 if bits_below_one(self.step_length) >= bits else 0
                if short_steps == 2 or self.value == -INFINITY or self.x.largest() > 2.0**500:
                    break
        return self

    cdef Numbers without(self, Numbers v, list sides, int sign):
        """Zero for each coordinate that a step of sign·v would take out of the box."""
        cdef Py_ssize_t d
        v = v.copy()
        for d in range(v.size):
            if <int>sides[d] * sign * v.sign(d) > 0 or not self.task.box.short.sign(d):
                v.set(d, 0.0)
        return v

    def steepness(self):
        """The size of the gradient, less what the walls hold back, on the coordinates' scales."""
        if self.gradient is None:
            return INFINITY
        return (self.free_gradient() * self.task.box.lengths(self.x)).largest()

    cdef Numbers free_gradient(self):
        return self.without(self.gradient, self.task.box.sides(self.x), -1)

    cdef bint iterate(self, least) except -1:
        """Whether it has found a lower point."""
        cdef Numbers lengths = self.task.box.lengths(self.x), pull = self.free_gradient()
        cdef Numbers direction, start = self.x, before = self.gradient, step, change
        cdef list sides = self.task.box.sides(self.x)
        cdef Py_ssize_t d
        if not 0 < pull.largest() < INFINITY:
            return False
        self.task.spend(1, 0, bits_of(start.precision))
        if self.inverse is None:
            self.inverse = (DenseInverse if start.size <= MOST_DENSE else LimitedMemory)(lengths)
        direction = self.without(-self.inverse.times(pull), sides, 1)
        for d in range(start.size):
            if sides[d] and not pull.sign(d):
                direction.set(d, 0.0)
        size = (direction / lengths).largest()
        if not (pull.dot(direction) < 0 and 0 < size < INFINITY):
            return False
        first = over(max(GROWTH * self.step_length, self.first_length), size)
        first = min(1.0, first) if self.inverse.pairs else over(self.step_length, size)
        if not self.search(direction, pull, first, over(least, size) / 4):
            return False
        step, change = self.x - start, self.gradient - before
        self.step_length = (step / lengths).largest()
        for d in range(start.size):
            if not step.sign(d) and (sides[d] or not self.task.box.short.sign(d)):
                change.set(d, 0.0)
        if 0 < (curvature := step.dot(change)) < INFINITY:
            self.inverse.boldness = BOLDNESS if self.is_bold else 1
            self.inverse.learn(step, change, curvature)
        return True

    cdef bint search(self, Numbers direction, Numbers pull, t, least) except -1:
        """Moves to the lowest point that it tries, unless that is the start."""
        cdef Numbers start = self.x, x, other, step, moving, longest = None
        cdef Functions functions = self.task.functions
        low, high, level = 0.0, INFINITY, self.value
        rounding = abs(level) * two_to(2 - bits_of(start.precision), start.precision)
        for tries in range(MOST_TRIES):
            x = self.task.box.clip(start + direction * t)
            step = x - start
            if x.equals(start) or x.equals(longest):
                break
            if 0 <= -(promised := pull.dot(step)) < rounding and high < INFINITY:
                break
            value = functions.values(x).get(0)
            if self.is_bold and not (low or self.task.is_exact) and value < level and promised < 0:
                share = over(promised, 2 * (promised - (value - level)))
                share = share if 0 < share < GROWTH / 2 else GROWTH / 2
                if not 1 / SLACK < share < SLACK and t * share < high:
                    other = self.task.box.clip(start + direction * (t * share))
                    if not other.equals(x) and (lower := functions.values(other).get(0)) < value:
                        x, value, t, promised = other, lower, t * share, pull.dot(other - start)
            if value < self.value and value - level <= DECREASE * promised:
                self.task.note(x, value)
                self.x, self.value, low, longest = x, value, t, x
                if value == -INFINITY:
                    break
                self.gradient = functions.gradient(x, self.one)
                moving = self.without(direction, self.task.box.sides(x), 1)
                slope = self.free_gradient().dot(moving)
                if not slope < CURVATURE * pull.dot(direction):
                    break
            else:
                high = t
            if high <= least or high - low < high / 64:
                break
            if high == INFINITY:
                t = t * (4 if tries < 4 else 256)
            elif low:
                t = (low + high) / 2 if high < 8 * low else root_of(low * high)
            else:  # the vertex of the parabola, if that is not too near to either end
                share = over(promised, 2 * (promised - (value - level)))
                t = t * (min(0.5, max(1 / 16.0, share)) if share == share else 0.25)
        return self.x is not start
