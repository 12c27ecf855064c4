# BFGS in rising precision, for a function that need not be smooth (Lewis and Overton 2013).
#
# At a kink it converges linearly, as its inverse Hessian shrinks across the kink. Binary64 would
# end that after a few digits, so the precision rises with the *depth*: the number of bits by which
# the fall that a step promises lies below the size of f's terms. Bounds are held exactly.

cdef enum:
    ROOM_BITS = 96  # of the precision, beyond those that the depth takes
    FIRST_OFFER_BITS = 10  # Newton's method is first offered a point when the steps are this short
    PLANES_A_CORNER = 3  # of a simplex, so that each piece of f is likely to have a plane
    LEAST_CUT_BITS = 4  # a cut that gains less is no better than a few steps
    FLATTEST_ORDER = 32  # a flatter minimum is not worth the precision that it would take
    PROGRESS_BITS = 8  # of depth after a failed step, which show that the failure is overcome

# Of the box's widths. No minimum lies so far out that a start in the box was meant for it.
RUNAWAY = 2.0**300
# On a wall, a change of slope so far above those of the moving coordinates is a singularity, such
# as that of √x at 0, and would swamp the update.
cdef double SINGULAR_CHANGE = 2.0**32


cdef Cholesky positive_definite(list rows, long precision):
    """The factors, or None if the matrix is not positive definite."""
    rows = [row.at(precision) for row in rows]
    cdef Cholesky factors = Cholesky(rows, zeros(len(rows), precision))
    is_finite = diagonal_of(rows, precision).is_finite()
    return factors if is_finite and len(factors.order) == len(rows) else None


cdef Numbers with_zeros(Numbers v, list places):
    v = v.copy()
    for d in places:
        v.set(d, 0.0)
    return v


cdef list pressed(Numbers gradient, list sides):
    """The coordinates on a wall that the gradient does not pull into the box."""
    return [d for d, side in enumerate(sides) if side and side * gradient.sign(d) <= 0]


cdef tuple bounded_step(list inverse, Numbers gradient, list sides):
    """The quasi-Newton step that takes no coordinate on a wall out of the box, by an active-set
    method. With it come the gradient less the walls' forces, and the active coordinates.

    It is None if the inverse Hessian is not positive definite.
    """
    cdef Cholesky factors
    cdef Numbers reduced = None, step = None
    on_walls, active = [d for d, side in enumerate(sides) if side], pressed(gradient, sides)
    for turn in range(3 * len(on_walls) + 1):
        reduced, rows = with_zeros(gradient, active), [inverse[d] for d in active]
        if active:
            block = [(<Numbers>row).take(active) for row in rows]
            if (factors := positive_definite(block, reduced.precision)) is None:
                return None
            reduced = reduced - factors.solve(times(rows, reduced)).spread(active, reduced.size)
        step = with_zeros(-times(inverse, reduced), active)
        leaving = [d for d in on_walls if sides[d] * step.sign(d) > 0]
        pulled_in = [d for d in active if sides[d] * (gradient.get(d) - reduced.get(d)) > 0]
        if leaving:
            active = sorted(active + leaving)
        elif pulled_in and turn < 2 * len(on_walls):  # later they stay, so that this cannot cycle
            active = [d for d in active if d not in (pulled_in if turn < 2 else pulled_in[:1])]
        else:
            break
    return step, reduced, active


cdef class NonsmoothBfgs:
    """`step_length` is that of its first step. It takes `spare` more bits than it needs."""

    cdef readonly Point point
    cdef public bint uses_cutting_planes, uses_hessians
    cdef object offer_to  # if set, it gets each point where f looks smooth, and raises to finish
    cdef list path  # if set, it gains a point each time that the way from the start has doubled
    cdef FreeFunction function
    cdef Box box  # with the edges
    cdef dict edges  # walls beyond which f is undefined, by their side and coordinate
    cdef Point lowest
    cdef Numbers gradient  # at the point, once it is known
    cdef list inverse, active, planes
    cdef object step_length, first_length, far
    cdef object steepest  # the largest gradient so far
    cdef long spare, bits, order, most_failures
    cdef long failures, full_steps, short_steps, hessian_turns
    cdef long idle_steps  # since the depth has last set a record
    cdef double record, failed_at, next_offer

    def __init__(self, FreeFunction function, Point start, step_length, long spare=0):
        self.function, self.box, self.edges = function, function.box, {}
        self.point, self.lowest, self.active, self.planes = start, start, [], []
        self.step_length = self.first_length = gmpy2.mpfr(step_length, 64)
        self.steepest, self.spare, self.next_offer = gmpy2.mpfr(0), spare, FIRST_OFFER_BITS
        self.most_failures = 5  # enough for each remedy in `recover` to have its turn
        self.uses_cutting_planes = self.uses_hessians = True
        with working(64):
            self.far = RUNAWAY * (1 + size_of(start.x / function.widths))

    cpdef str run(self, long bits, long order=2):
        """Until the steps stay below 2^−bits, and f would fall by less than 2^−(order·bits).

        It ends as "converged", "unbounded", "slow", or "stuck" if no step leads down. It can go on.
        """
        self.bits, self.order, self.record, self.failed_at = bits, order, -INFINITY, -INFINITY
        self.short_steps = self.failures = self.full_steps = self.idle_steps = 0
        ending = None
        while ending is None:
            with working(self.precision()):
                ending = self.iterate()
        if self.lowest.x.precision == self.precision() and self.lowest.value < self.point.value:
            self.move_to(self.lowest, None)
        return ending

    cdef inline long precision(self) noexcept:
        return self.point.x.precision

    cdef move_to(self, Point point, Numbers gradient):
        self.point, self.gradient = point, gradient
        if point.x.precision != self.lowest.x.precision or point.value <= self.lowest.value:
            self.lowest = point
            self.function.note(point)
        if self.path is not None:
            ways = [self.function.distance(self.path[0].x, each.x) for each in self.path[-2:]]
            if not ways[1] > 2 * ways[0]:
                self.path.pop()
            self.path.append(point)

    cdef Numbers gradient_here(self):
        if self.gradient is None:
            self.gradient = self.function.gradient(self.point)
        return self.gradient

    cdef str iterate(self):
        """One step. It gives an ending, or None to go on."""
        cdef FreeFunction function = self.function
        cdef Point start = self.point
        cdef Numbers gradient, lengths, step, reduced
        cdef long precision = self.precision()
        if not start.is_finite() or size_of(start.x / function.widths) > self.far:
            return "unbounded" if start.value < INFINITY else "stuck"
        function.spend(1, 0, precision)
        gradient, lengths = self.gradient_here(), function.box.lengths(start.x)
        sides = self.box.sides(start.x)
        if self.hessian_turns and self.uses_hessians and not any(sides):
            self.try_the_hessian()
        inverse = self.first_inverse(lengths, sides) if self.inverse is None else self.inverse
        if (direction := bounded_step(inverse, gradient, sides)) is None:
            self.inverse = None
            return self.recover()
        step, reduced, active = direction
        self.full_steps = self.full_steps if active == self.active else 0
        self.active, fall = active, -reduced.dot(step)
        self.steepest = max(self.steepest, size_of(reduced * lengths))
        self.planes.append((start, gradient))
        if len(self.planes) >= PLANES_A_CORNER * (function.size + 1) and self.cuts_ahead(lengths):
            return None
        if self.full_steps >= 2 and bits_below_one(self.step_length) >= self.next_offer:
            self.offer()
        if not (size := size_of(step / lengths)):
            return self.rest()
        if not fall > 0:
            self.inverse = None
            return self.recover()

        cdef double deepest = FLATTEST_ORDER * self.bits
        cdef double depth = bits_below_one(
            fall / (abs(start.value) + self.steepest + abs(reduced).dot(abs(start.x)))
        )
        is_too_flat = fall < self.steepest * two_to(-deepest, precision)
        if is_too_flat and self.step_length > two_to(-self.bits, precision):
            return "slow"
        if self.rise_to(self.precision_for(min(depth, deepest))):
            return None
        first = min(gmpy2.mpfr(1), max(GROWTH * self.step_length, self.first_length) / size)
        cdef WeakWolfe search = WeakWolfe(
            function, self.box, start, step, -fall, first, min(first, self.shortest() / size)
        )
        before = self.step_length
        if search.point is not start:
            self.move_to(search.point, search.gradient)
            self.step_length = size_of((search.point.x - start.x) / lengths)
            if search.is_wolfe:
                self.learn(inverse, search.point.x - start.x, self.gradient_here() - gradient)
            elif search.is_too_short:  # no update would ever correct such a matrix
                self.inverse = None
        if search.undefined is not None and self.finds_edges(search.undefined):
            return None
        if search.point is start or (search.is_blocked and GROWTH * self.step_length > before):
            return self.recover()
        self.full_steps = self.full_steps + 1 if search.is_full_step else 0
        return self.judge(depth, fall)

    cdef list first_inverse(self, Numbers lengths, list sides):
        """Steepest descent in units of the box, for a step of the present length."""
        cdef Numbers widths = self.function.widths.at(self.precision()), squares = widths * widths
        size = size_of(with_zeros(self.gradient, pressed(self.gradient, sides)) * squares / lengths)
        return diagonal_matrix(squares * (self.step_length / size if size else 1.0))

    cdef learn(self, list inverse, Numbers step, Numbers change):
        """The first matrix gets Shanno and Phua's scaling."""
        cdef Numbers row, scaled = abs(change) * self.function.widths, moving
        resting = [d for d in range(step.size) if not step.sign(d)]
        if self.active:
            limit = size_of(with_zeros(scaled, resting)) * SINGULAR_CHANGE
            change = with_zeros(change, [d for d in resting if scaled.get(d) > limit])
        if not (curvature := step.dot(change)) > 0:
            return
        if self.inverse is None:
            moving = with_zeros(change, resting)
            factor = curvature / moving.dot(times(inverse, moving))
            inverse = [row * factor for row in inverse]
        if (<Numbers>inverse[0]).precision != step.precision:
            inverse = [row.at(step.precision) for row in inverse]
        self.inverse = bfgs_update(inverse, step, change, curvature)

    cdef str judge(self, double depth, fall):
        """At a kink single steps can be short by chance, so it waits for more of them than there
        are dimensions, unless one has twice the bits that were asked for."""
        if depth > self.failed_at + PROGRESS_BITS or self.step_length > self.first_length:
            self.failures = 0
        self.idle_steps = 0 if depth > self.record else self.idle_steps + 1
        self.record = max(self.record, depth)
        if self.idle_steps > self.patience():
            return "slow"
        cdef double progress = self.progress(fall)
        self.short_steps = self.short_steps + 1 if progress >= 1 else 0
        if self.short_steps < self.function.size + 3 and progress < 2:
            return None
        self.offer()
        return "converged"

    cdef double progress(self, fall) except? -1:
        """It is 1 when a step is as short, and promises as little, as was asked."""
        cdef double depth = bits_below_one(fall / self.steepest) / self.order
        return min(bits_below_one(self.step_length), depth) / self.bits

    cdef long patience(self) noexcept:
        """For steps that get no closer, of which a curved ridge can take thousands."""
        return 3000 + 300 * self.function.size

    cdef shortest(self):
        """A step that still has 16 bits. Differences leave it only half of the precision."""
        cdef long bits = self.precision() // (1 if self.function.is_exact(self.precision()) else 2)
        return two_to(16 - bits, 64)

    cdef long precision_for(self, double depth) except -1:
        """A difference's step must be far shorter than the way to a kink, which is 2^−depth."""
        cdef double per_bit = 1.5 if self.function.is_exact(self.precision()) else 2
        return self.function.level(per_bit * depth + ROOM_BITS + self.spare)

    cdef long most_precision(self) except -1:
        """What a descent can need that ends as it should."""
        cdef double offset = max(0, -bits_below_one(abs(self.point.value)))
        return self.precision_for(self.order * self.bits + offset)

    cdef bint rise_to(self, long precision, bint at_once=False) except -1:
        """Whether the precision has risen. Unless it is to rise at once, it at most doubles."""
        precision = precision if at_once else min(precision, 2 * self.precision())
        if precision <= self.precision():
            return False
        precision = self.function.level(precision)
        # If no slope explains why the point is above the lowest one, a nudge has crossed a jump.
        length = max(self.step_length, self.first_length)
        if self.point.value - self.lowest.value > self.steepest * length:
            self.lowest = self.function.lifted(self.lowest, precision)
        self.move_to(self.function.lifted(self.point, precision), None)
        return True

    cdef offer(self):
        """f looks smooth, so Newton's method gets its turn. The next waits for twice the bits."""
        cdef double bits = min(bits_below_one(self.step_length), 2 * self.bits)
        self.next_offer, self.full_steps, self.hessian_turns = max(FIRST_OFFER_BITS, 2 * bits), 0, 2
        if self.offer_to is not None and not self.edges:
            self.offer_to(self.function.whole(self.point.x), self.point.value)

    cdef bint cuts_ahead(self, Numbers lengths) except -1:
        """Around a sharp minimum f looks the same on every scale. So the whole state shrinks
        towards the vertex of the latest tangent planes, as far as f bears that out."""
        cdef Point ahead
        planes, self.planes = self.planes, []
        if self.inverse is None or self.edges or not self.uses_cutting_planes:
            return False
        free = [d for d in range(lengths.size) if d not in self.active]
        step, fall = lowest_vertex(planes, free, lengths * self.step_length) or (None, 0)
        if not fall > 0:
            return False
        cdef double depth = bits_below_one(size_of(step / lengths))
        cdef double bits = min(
            max(depth, LEAST_CUT_BITS), self.order * self.bits - depth, self.precision() // 4
        )
        while bits >= LEAST_CUT_BITS:
            share = two_to(-bits, 64)
            ahead = self.function.moved(self.point, step * (1 - share))
            if abs(ahead.value - self.point.value + fall * (1 - share)) < fall * share / 2:
                self.inverse = [row * share for row in self.inverse]
                self.step_length *= share
                self.move_to(ahead, None)
                return True
            bits = <long>bits // 2
        return False

    cdef try_the_hessian(self):
        """Towards a minimum of order m + 1, Newton's step goes 1/m of the way (Schröder 1870). So
        longer steps take turns with plain ones, which settle the directions that are not flat."""
        cdef long precision = self.precision()
        cdef Cholesky factors = positive_definite(self.function.hessian(self.point.x), precision)
        lowest, multiple = self.point.value, 0
        if factors is not None:
            step = -factors.solve(self.gradient)
            for m in (1, 3, 5, 7):  # for the orders 2 to 8, which the check allows for
                if not (value := self.function.moved(self.point, step * m).value) < lowest:
                    break
                lowest, multiple = value, m
        if multiple:
            axes = diagonal_matrix(zeros(self.function.size, precision) + multiple)
            self.inverse = [factors.solve(axis) for axis in axes]
        self.hessian_turns = 2 if multiple > 1 else self.hessian_turns - 1 if multiple else 0

    cdef str rest(self):
        """No slope shows, but differences may only lack the bits to see one."""
        if self.function.is_exact(self.precision()) and self.precision() >= self.bits + ROOM_BITS:
            return "converged"
        return None if self.rise_to(self.most_precision()) else "converged"

    cdef str recover(self):
        """After failed steps, more bits take turns with a nudge off the kink that the point may be
        on. After the third it also forgets the matrix."""
        cdef Point nudged
        cdef Numbers x = self.point.x, nudge
        self.failures, self.failed_at, self.full_steps = self.failures + 1, self.record, 0
        if self.failures > self.most_failures:
            return "stuck"
        if self.failures % 2 and self.rise_to(self.most_precision()):
            return None
        if self.failures > 3:
            self.inverse = None
        self.step_length = max(self.step_length, self.shortest() * 2**16)
        nudge = self.function.drawn(-1, 1, x.precision) * self.function.box.lengths(x)
        nudge = with_zeros(nudge, self.active) * (self.step_length / 64)
        nudged = self.function.at(self.box.clip(x + nudge))
        if nudged.is_finite():
            self.move_to(nudged, None)
        return None

    cdef bint finds_edges(self, Numbers undefined) except -1:
        """Makes a wall of each place where one coordinate alone leads out of f's domain."""
        cdef Py_ssize_t count = len(self.edges)
        self.rise_to(self.most_precision(), True)
        with working(self.precision()):
            for d, step in enumerate(undefined.at(self.precision()) - self.point.x):
                if step and (step > 0, d) not in self.edges:
                    if (edge := self.edge_along(d, step)) is not None:
                        self.edges[step > 0, d] = edge
        self.box = Box(self.walls_at, self.function.box.short)
        return len(self.edges) > count

    cdef edge_along(self, Py_ssize_t d, step):
        """Bisects for the last place with a finite value. None unless the step goes past one."""
        cdef Point inside = self.point, other = self.function.shifted(inside, d, step)
        if other is None or other.is_finite():
            return None
        least = self.function.box.lengths(inside.x).get(d) * two_to(-self.order * self.bits, 64)
        while abs(step := step / 2) > least:
            other = self.function.shifted(inside, d, step)
            if other is not None and other.is_finite():
                inside = other
        return inside.x.get(d)

    def walls_at(self, long precision):
        walls = [side.at(precision) for side in self.function.box.walls(precision)[:2]]
        for (side, d), edge in self.edges.items():
            (<Numbers>walls[side]).set(d, edge)
        return walls
