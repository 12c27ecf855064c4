# The check of a solution of Newton's method. docs/digits.md describes it.
#
# From points on opposite sides, and with more bits, Newton's steps must lead back. That samples the
# contraction on which Kantorovich's theorem rests, and fails at a kink, a jump or a flat minimum.
# With multipliers of the right sign and a positive curvature along the active rows, the point then
# meets the second-order sufficient conditions (Nocedal and Wright, Theorem 12.6).

cdef enum:
    RETURN_BITS = 5  # the steps must end this far inside the distance from which they started
    MOST_RETURNS = 4
    WALK_BITS = 10  # below 1, of the way along a symmetry. A valley as flat as x^10 then shows.


@cython.final
cdef class Solution:
    """Brings `newton` to an error below 2^−goal, and checks that.

    `rounded` has the equalities whose constants are floats. One of them that repeats others may
    miss by the rounding of those.
    """

    cdef Newton newton
    cdef Task task
    cdef set rounded
    cdef set pinned  # the coordinates whose walls hold without a pull
    cdef Numbers centre  # the functions' values at the point that is being checked
    cdef readonly Numbers x  # the latest point that has passed
    cdef readonly double bits  # its error is below 2^−bits
    cdef readonly object value, value_error
    cdef readonly bint is_isolated
    cdef readonly bint is_significant  # each coordinate is 0, or has those bits of its own size
    cdef readonly list copies  # the rows that hold only as far as floats tell

    def __init__(self, Newton newton, set rounded):
        self.newton, self.task, self.rounded = newton, newton.task, rounded

    def reach(self, double goal):
        """Whether a point has passed."""
        cdef Accuracy accuracy = self.task.accuracy
        cdef Newton newton = self.newton
        cdef bint uses_jac = accuracy.uses_jac
        cdef double deeper = goal
        accuracy.order = 2
        try:
            for _ in range(10 + len(newton.rows)):
                if not newton.converge(deeper):
                    return False
                if not accuracy.noise and (depth := self.depth(goal)) + goal > deeper:
                    deeper = goal + depth
                elif not self.lets_go(deeper):
                    break
            else:
                return False
            if accuracy.noise:
                newton.sharpen()
            accuracy.uses_jac = False  # the check takes nothing on trust
            return self.passes(goal, deeper)
        finally:
            accuracy.order, accuracy.uses_jac = 1, uses_jac

    cdef double depth(self, double goal) except? -1:
        """The bits to add, so that each coordinate that stands clear of 0 gets the goal's."""
        cdef Numbers shares = abs(self.newton.x) / self.task.box.lengths(self.newton.x)
        depths = [bits_below_one(shares.get(d)) for d in self.newton.moving]
        clear = min(self.newton.bits, self.task.slope_bits(shares.precision) - 16) - 8
        depths = [depth for depth in depths if depth < min(clear, 8 * goal)]
        # Equations that only seem to repeat each other show that in their last digits.
        full_rank = min(len(self.newton.rows), len(self.newton.moving))
        if self.newton.is_root and self.root_rank() < full_rank:
            depths.append(min(goal, 128) + ROUNDING_BITS)
        return max([0] + depths)

    cdef double negligible(self, double goal) noexcept:
        """The bits below which a multiplier or a row cannot be told from 0."""
        return 2 * self.newton.noisy_bits() - 8 if self.task.accuracy.noise else goal - 8

    cdef list holders(self):
        """Each active inequality and wall, with its multiplier on the scale of f's own slope."""
        cdef Newton newton = self.newton
        cdef Numbers lengths = self.task.box.lengths(newton.x), gradient = newton.last.gradient
        cdef list sides = self.task.box.sides(newton.x), forces = []
        cdef set moving = set(newton.moving)
        if newton.rows and len(moving) < len(self.task.box.free):
            gradient = self.task.functions.gradient(newton.x, newton.weights)
        for k, i in enumerate(newton.rows):
            if i > self.task.equalities:
                forces.append((-newton.weights.get(i) * newton.slopes.get(k), i, -1))
        for d in self.task.box.free:
            if d not in moving:
                forces.append((-sides[d] * gradient.get(d) * lengths.get(d), -1, d))
        return forces

    def lets_go(self, double goal):
        """Whether it has released a row or a wall that does not hold the point.

        One without a pull may stay if the others that meet there leave no way off it.
        """
        cdef Newton newton = self.newton
        if newton.is_root:
            return False
        with working(bits_of(newton.x.precision)):
            forces = self.holders()
            size = max([newton.size] + [abs(force) for force, _, _ in forces if force < INFINITY])
            size = size + (abs(newton.last.values.get(0)) if self.task.accuracy.noise else 0)
            least = size * two_to(-self.negligible(goal), newton.x.precision)
            weak = sorted(
                [each for each in forces if not each[0] > least], key=lambda each: each[0]
            )
            self.pinned = {d for _, _, d in weak}
            if not weak or (weak[0][0] >= -least and self.is_pinned(weak, forces, goal)):
                return False
        for _, i, d in weak[:1] if weak[0][0] < -least else weak:
            if i >= 0:
                newton.rows.remove(i)
                newton.weights.set(i, 0.0)
            else:
                newton.moving = sorted([*newton.moving, d])
                newton.released.add(d)
        newton.normals, newton.bits = None, 0
        return True

    cdef list normals_at(self, Numbers x):
        """Of all functions, in the free coordinates on their lengths."""
        cdef Numbers lengths = self.task.box.lengths(x)
        columns = self.task.functions.columns(x)
        scaled = [columns[d] * lengths.get(d) for d in self.task.box.free]
        return transposed(scaled, self.task.functions.count, x.precision)

    cdef bint is_pinned(self, list weak, list forces, double goal) except -1:
        """Whether no direction keeps the strong holders, meets every tight row, and leaves a
        weak holder."""
        cdef Newton newton = self.newton
        cdef list free = self.task.box.free, sides = self.task.box.sides(newton.x)
        cdef Numbers row
        if self.task.functions.count == 1:
            return False
        normals = self.normals_at(newton.x)
        tight = two_to(-self.negligible(goal), newton.x.precision)
        units = {
            (i, -1): (row / (row.length() or 1.0)).at(0)
            for i, row in enumerate(normals)
            if i and abs(newton.last.values.get(i)) <= tight * row.length() or i in newton.rows
        }
        for k, d in enumerate(free):
            if sides[d]:
                units[-1, d] = numbers_of([-sides[d]], 0).spread([k], len(free))
        loose = {(i, d) for _, i, d in weak}
        kept = [(i, d) for _, i, d in forces if (i, d) not in loose]
        kept += [(i, -1) for i in range(1, self.task.equalities + 1)]
        row = combined([units[key] for key in loose], zeros(len(loose), 0) + 1.0, len(free))
        rows = [units.pop(key) for key in kept] + [*units.values(), row / (row.length() or 1.0)]
        return not GoldfarbIdnani(
            diagonal_matrix(zeros(len(free), 0) + 1.0), zeros(len(free), 0), rows,
            numbers_of([-1.0], 0).spread([len(rows) - 1], len(rows)), len(kept), 20,
        ).is_feasible

    cdef bint passes(self, double goal, double deeper) except -1:
        cdef Newton newton = self.newton
        cdef Box box = self.task.box
        cdef bint is_floats = self.task.accuracy.noise != 0
        cdef long precision = newton.precision_for(deeper + 16)
        if not is_floats:
            precision = max(precision, newton.x.precision + 64)
        cdef Numbers x = box.carried(newton.x, precision), lengths = box.lengths(x), offsets
        # In floats the points must lie well outside the steps of the differences.
        cdef double bits = newton.noisy_bits() - 4 if is_floats else deeper - 4
        with working(bits_of(precision)):
            offsets = self.task.offsets(len(newton.moving), precision).spread(newton.moving, x.size)
            offsets = self.across_null_space(offsets) * lengths * two_to(-bits, precision)
            self.value_error, self.centre = 0.0, self.task.functions.values(x)
            if is_floats and newton.is_root and not self.vanishes():
                return False
            if newton.moving and not (
                self.returns(x, offsets, bits) and self.returns(x, -offsets, bits)
            ):
                return False
            if (offsets := self.inward(x)) is not None:
                if not self.returns(x, offsets * lengths * two_to(-bits, precision), bits):
                    return False
            if not (
                self.walls_hold(x, lengths * two_to(-bits, precision)) and self.is_met(x, deeper)
            ):
                return False
            flat = [] if newton.curvature is None else newton.curvature.null_space
            if flat and not self.is_level(x, flat, goal):
                return False
        self.is_isolated = not flat and not (
            newton.is_root and self.root_rank() < len(newton.moving)
        )
        self.x, self.bits, self.value = self.without_traces(x, deeper), goal, self.centre.get(0)
        shares = (<Numbers>(abs(self.x) / lengths)).take(newton.moving)
        self.is_significant = not shares.has_any_below(two_to(goal - deeper - 2, shares.precision))
        return True

    cdef bint vanishes(self) except -1:
        """Whether what is left of the equations can be noise, in floats. It may take up half their
        bits, but no more than rounding may lead beyond a wall."""
        cdef Newton newton = self.newton
        cdef Numbers wanted = newton.last.x + newton.last.step
        cdef Numbers lengths = self.task.box.lengths(wanted)
        noise = self.task.accuracy.noise
        rounding = 256 * noise * max(1, (<Numbers>(wanted / lengths)).take(newton.moving).largest())
        beyond = ((wanted - self.task.box.clip(wanted)) / lengths).largest()
        left = (self.centre.take(newton.rows) / newton.slopes).largest()
        return beyond <= rounding and left <= max(rounding, root_of(noise))

    cdef bint keeps_its_slopes(self, Numbers x) except -1:
        """Whether the active rows are about as steep at x as at the solution.

        If not, they bend on a far shorter scale than the check's, and any step would seem to
        return.
        """
        cdef Newton newton = self.newton
        cdef list normals = self.normals_at(x)
        cdef list places = [self.task.box.free.index(d) for d in newton.moving]
        return all([
            (<Numbers>normals[i]).take(places).length() < 2 * newton.slopes.get(k)
            for k, i in enumerate(newton.rows)
        ])

    cdef Numbers inward(self, Numbers x):
        """A way off all active inequalities at once. With fewer than two, a side was that."""
        cdef Newton newton = self.newton
        cdef Numbers way
        places = [k for k, i in enumerate(newton.rows) if i > self.task.equalities]
        if len(places) < 2 or not newton.normals.order:
            return None
        way = abs(self.task.offsets(len(places), newton.lengths.precision))
        way = newton.normals.least_norm(way.spread(places, len(newton.rows)))
        way = way / (way.largest() or 1.0)
        return way.spread(newton.moving, x.size).at(x.precision)

    cdef Py_ssize_t root_rank(self):
        return len(self.newton.normals.order)

    cdef Numbers across_null_space(self, Numbers offsets):
        """A move along a symmetry, or along a family of roots, has no way back."""
        cdef Newton newton = self.newton
        cdef Numbers moved = offsets.take(newton.moving).at(newton.lengths.precision), flat
        if newton.is_root and self.root_rank() < moved.size:
            moved = moved - newton.from_along(newton.along(moved))
        elif newton.curvature is not None and newton.curvature.null_space:
            flat = newton.along(moved)
            moved = moved - newton.from_along(flat - newton.curvature.beyond_null_space(flat))
        return moved.spread(newton.moving, offsets.size).at(offsets.precision)

    cdef bint returns(self, Numbers x, Numbers offsets, double bits) except -1:
        """The first step must also leave each inequality a good part of its multiplier."""
        cdef Newton newton = self.newton
        cdef Box box = self.task.box
        cdef Correction at = newton.residuals_at(box.clip(x + offsets), newton.weights, x.precision)
        cdef double reached = bits - 1, before
        if not newton.is_root:
            if not abs(self.rise(at)) <= self.bend(bits, at):  # so there is a jump
                return False
            self.value_error = max(self.value_error, abs(at.values.get(0) - self.centre.get(0)))
        if newton.rows and self.task.accuracy.noise and not self.keeps_its_slopes(at.x):
            return False
        newton.corrected(at)
        for i in newton.rows if not newton.is_root else ():
            weight, change = at.weights.get(i), at.weight_step.get(i)
            if i > self.task.equalities and change > abs(weight) / 2 + self.drift(i, bits):
                return False
        for _ in range(MOST_RETURNS):
            if not at.bits > -INFINITY:
                return False
            missed = box.clip(at.x + at.step) - x
            before, reached = reached, bits_below_one((missed / box.lengths(x)).largest())
            if reached >= bits + RETURN_BITS or reached < before + 1:
                break
            at = newton.after(at, 1.0, x.precision)
        return reached >= bits + RETURN_BITS

    cdef rise(self, Correction at):
        """Of the Lagrangian, from the solution."""
        rows = [0, *self.newton.rows]
        return (<Numbers>(at.values - self.centre)).take(rows).dot(at.weights.take(rows))

    cdef bend(self, double bits, Correction at):
        """The most that smooth functions make of that, at a distance of 2^−bits, with the noise."""
        cdef Newton newton = self.newton
        cdef long precision = at.x.precision
        steepest = abs(at.gradient * self.task.box.lengths(at.x)).largest()
        sizes = newton.size * (1 + len(newton.moving)) + steepest
        noise = self.task.accuracy.noise * 1024 or two_to(newton.spare - precision, precision)
        is_vertex = newton.curvature is None  # then the curvature is not known
        share = two_to(8 - (1 if is_vertex else 2) * bits, precision)
        return sizes * (share + noise) + abs(self.centre.get(0)) * noise

    cdef drift(self, Py_ssize_t row, double bits):
        """How far a multiplier can move with the point, where the functions are smooth."""
        cdef Newton newton = self.newton
        slope = newton.slopes.get(newton.rows.index(row))
        return newton.size * two_to(6 - bits, newton.x.precision) / slope

    cdef bint walls_hold(self, Numbers x, Numbers steps) except -1:
        """Also a little way inside. At a kink in a corner, f may rise along each edge alone."""
        cdef Newton newton = self.newton
        cdef list sides = self.task.box.sides(x)
        cdef set moving = set(newton.moving)
        cdef list active = [d for d in self.task.box.free if d not in moving]
        cdef Numbers inward = -numbers_of(sides, x.precision).take(active)
        if not active:
            return True
        inward = abs(self.task.offsets(len(active), x.precision)) * inward * steps.take(active)
        cdef Correction at = newton.residuals_at(
            self.task.box.clip(x + inward.spread(active, x.size)), newton.weights, x.precision
        )
        bits = bits_below_one((steps / self.task.box.lengths(x)).largest())
        if not -self.bend(bits, at) <= self.rise(at) < INFINITY:
            return False
        if not newton.moving:
            self.value_error = abs(at.values.get(0) - self.centre.get(0))
        pulls = at.gradient.take(active) * inward
        allowed = self.bend(bits, at)
        return all([pull > (-allowed if d in self.pinned else 0) for d, pull in zip(active, pulls)])

    cdef bint is_met(self, Numbers x, double goal) except -1:
        """Whether every row holds within the error of x, inactive and dependent ones too."""
        cdef Task task = self.task
        cdef Newton newton = self.newton
        cdef Numbers values, row
        cdef Py_ssize_t i, first = not newton.is_root
        self.copies = []
        if task.functions.count == first:
            return True
        values = task.functions.values(x) if self.centre is None else self.centre
        solved = {newton.rows[k] for k in newton.normals.order}
        doubtful = [
            i for i in range(first, values.size)
            if i not in solved
            and not (values.get(i) >= 0 if i >= first + task.equalities else values.get(i) == 0)
        ]
        if not doubtful:
            return True
        normals, places = self.normals_at(x), [task.box.free.index(d) for d in newton.moving]
        error = 1024 * task.accuracy.noise or two_to(4 - goal, x.precision)
        if not newton.is_root and newton.rows and newton.size:
            # Rows that nearly touch bear large opposite forces, and a miss moves x by that factor.
            forces = newton.weights.take(newton.rows) * newton.slopes
            factor = forces.largest() / (newton.pulls.largest() or newton.size)
            error = error / max(1, factor / 16) if factor < 2.0**32 else 0
        for i in doubtful:
            # A coordinate on a wall has no error, so only its rounding can explain a miss.
            row = abs(normals[i])
            rounding = row.dot((<Numbers>(abs(x) / task.box.lengths(x))).take(task.box.free))
            allowed = error * (row.take(places).largest() + rounding)
            if i in self.rounded and allowed < abs(values.get(i)) <= 2.0**-48 * row.length():
                self.copies.append(i)
            elif not abs(values.get(i)) <= allowed:
                return False
        return True

    cdef bint is_level(self, Numbers x, list flat, double goal) except -1:
        """Whether there are solutions of the same value some way off, in the flat directions."""
        cdef Newton newton = self.newton, other
        cdef Correction at
        cdef Numbers way = self.task.offsets(len(flat), newton.lengths.precision)
        way = newton.from_along(combined(flat, way, (<Numbers>flat[0]).size))
        way = (<Numbers>(way * newton.lengths)).spread(newton.moving, x.size).at(x.precision)
        way = way * two_to(-WALK_BITS, 0)
        value, found = self.centre.get(0), 0
        for start in (x + way, x - way):
            other = Newton(
                self.task, self.task.box.clip(start), -newton.weights.part(1, newton.weights.size),
                True, newton.matrix_bits,
            )
            other.rows, other.moving = list(newton.rows), list(newton.moving)
            other.spare = newton.spare
            if not other.converge(goal):
                return False
            at = other.last
            if not abs(self.rise(at)) <= self.level_within(other, goal):
                return False
            self.value_error = max(self.value_error, abs(other.last.values.get(0) - value))
            is_away = (other.x - x).largest() > way.largest() / 4
            found += is_away and Solution(other, self.rounded).is_met(other.x, goal)
        return found > 0

    cdef level_within(self, Newton other, double goal):
        """The difference of values that says nothing.

        In floats a valley's sides may be so steep that any share of their curvature would hide its
        slope. So it is the rounding of f, of the rows, and of residuals that f may be the
        squares of.
        """
        value, size, noise = abs(self.centre.get(0)), other.own_size(), self.task.accuracy.noise
        if not noise:
            unfinished = abs(other.last.gradient).dot(abs(other.last.step))
            share = two_to(-self.negligible(goal), other.x.precision)
            return (size + value) * share + 4 * unfinished
        rounding = value + other.pulls.largest() + root_of(value) * root_of(size)
        return noise * (64 * rounding + size * noise ** (1 / 3.0))

    cdef Numbers without_traces(self, Numbers x, double bits):
        """A coordinate within its error of 0, or of a wall, is taken to be there."""
        cdef Box box = self.task.box
        cdef Numbers made = x.copy(), lengths = box.lengths(x), target
        if self.task.accuracy.noise:
            return x
        targets = zeros(x.size, x.precision), *box.walls(x.precision)[:2]
        for d in self.newton.moving:
            error = lengths.get(d) * two_to(-bits, x.precision)
            for target in targets:
                if abs(made.get(d) - target.get(d)) <= error:
                    made.copy_in(d, target, d)
        return box.clip(made)
