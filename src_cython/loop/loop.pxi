# Algorithm 1: the one loop over iterations and particles, for every engine and objective.

from libc.math cimport isnan
from libc.stdlib cimport qsort

cdef enum:
    BETTER = -1
    EQUAL = 0
    WORSE = 1
    UNSURE = 2  # the precision must rise first
    # The clock is read after each full evaluation, and after this many coordinate moves.
    WORK_PER_LOOK = 16384
    MOST_LENS_BITS = 1 << 26  # N·D·p, beyond which a Lens for each particle takes too much memory

# What is known of f at one point.
cdef struct Score:
    mpfr_ptr value
    bint known  # `value` holds f
    bint is_infeasible  # `value` measures the violation instead
    fpso_bounds bounds


cdef int64_t index_below(value, limit) except -1:
    if not 0 <= value < limit:
        raise ValueError(f"the counter {value} is out of range")
    return value


@cython.final
cdef class Loop:
    """Drives an engine. It can be left after any move, also by an exception, and taken up again.

    The particles start between `low` and `high`, the first ones at `starts`, which holds free
    coordinates only. `free` lists the dimensions in which the two differ.
    """

    cdef Arena arena
    cdef Engine engine
    cdef Objective objective
    cdef FeasibleFirst constrained  # the same, or None without constraints
    cdef Draws draws
    cdef Screen screen  # None without a filter
    cdef list lenses  # None, or for each particle its Lens once it has needed one
    cdef void** lens_of  # the same, for use without the GIL
    cdef Neighbourhood neighbourhood  # None if G is the best L at every moment
    cdef Adaptive adaptive  # None at a fixed precision
    cdef object steering  # None, or what calls a user's rule
    cdef Arena schedules  # holds `parameters`: χ, c1 and c2 from `scheduled_from` on
    cdef double* parameters
    cdef int64_t scheduled_from
    cdef readonly int64_t scheduled_until
    cdef int64_t* free
    cdef mpfr_ptr* point
    cdef Score* scores  # of each L[n], then of the candidate Y
    cdef Ranked* ranking
    cdef Py_ssize_t Y
    cdef Py_ssize_t leader  # G is L[leader]
    cdef Py_ssize_t work
    cdef bint unfocused  # an exception has cut `refocus` short
    cdef readonly bint moved  # `particle` has moved, and its candidate waits to be judged
    cdef readonly Py_ssize_t started  # how many starting points have been evaluated
    cdef readonly Py_ssize_t particle  # the next to move
    cdef readonly int64_t nit
    cdef readonly int64_t improved_at  # the last iteration in which f(G) fell
    cdef readonly int64_t evaluations  # those in full, which the filter did not spare

    # Evaluating ahead. `ahead(loop)` is called before an evaluation that `coming` has not shown.
    cdef public object ahead
    cdef public int64_t rest  # so many evaluations go without that call
    cdef public int64_t horizon  # the iteration into which `coming` does not look
    cdef Rehearsal rehearsal
    cdef Py_ssize_t waiting  # the score that is being evaluated
    cdef Py_ssize_t foreseen  # the turns that `coming` has shown, while no guide has changed
    cdef Py_ssize_t shown_starts  # likewise, the first L that it has not shown
    cdef Py_ssize_t shown, supplied, used  # of its points: all, those with a value, and those done
    cdef double* supplies
    cdef object counter  # holds `surplus`
    cdef int64_t* surplus

    def __init__(
        self, Engine engine, Objective objective, Draws draws, low, high, free, starts,
        Neighbourhood neighbourhood, Adaptive adaptive, steering,
    ):
        cdef Arena arena = Arena()
        cdef Py_ssize_t n, d
        self.arena, self.engine, self.objective, self.draws = arena, engine, objective, draws
        self.neighbourhood, self.adaptive, self.steering = neighbourhood, adaptive, steering
        self.horizon = LONG_MAX
        draws.reserve(engine.words_per_move)
        self.free = arena.integers(engine.dims)
        for d in range(engine.dims):
            self.free[d] = free[d]
        cdef mpfr_ptr fixed = arena.copies(low, engine.precision)
        cdef mpfr_ptr top = arena.copies(high, engine.precision)
        cdef mpfr_ptr x
        cdef const uint64_t* words
        self.point = arena.pointers(objective.dims)
        for d in range(objective.dims):
            self.point[d] = fixed + d
        self.constrained = objective if isinstance(objective, FeasibleFirst) else None
        cdef Objective bounded = objective
        if self.constrained is not None:
            bounded = self.constrained.violation
        self.screen = Screen.between(engine, bounded, self.free, fixed, adaptive is not None)
        if self.screen is not None and isinstance(objective, Builtin) and adaptive is None:
            if engine.particles * engine.dims * engine.precision <= MOST_LENS_BITS:
                self.lenses = []
                self.lens_of = <void**>arena.zeros(engine.particles, sizeof(void*))

        self.Y = engine.particles
        self.ranking = <Ranked*>arena.zeros(self.Y * engine.learns, sizeof(Ranked))
        self.scores = <Score*>arena.zeros(self.Y + 1, sizeof(Score))
        cdef mpfr_ptr values = arena.numbers(self.Y + 1, engine.precision)
        for n in range(self.Y + 1):
            mpfr_set_d(values + n, NAN, MPFR_RNDN)
            self.scores[n].value, self.scores[n].bounds = values + n, UNKNOWN

        for n in range(engine.particles):
            words = draws.take(engine.dims)
            for d in range(engine.dims):
                x = engine.cell(engine.X + n, d)
                if n < len(starts):
                    mpfr_set(x, (<mpfr?>starts[n][d]).f, MPFR_RNDN)
                else:
                    engine.uniform(x, words[d], fixed + self.free[d], top + self.free[d])
                mpfr_set(engine.cell(engine.L + n, d), x, MPFR_RNDN)
                pause(&arena.pace, engine.precision)
        for n in range(engine.rows - engine.first_guide):
            Engine.lead(engine, n, n)
        engine.adopt(0)

    def set_velocities(self, rows):
        """Before the first move."""
        cdef Engine engine = self.engine
        cdef Py_ssize_t n, d
        for n in range(len(rows)):
            for d in range(engine.dims):
                mpfr_set(engine.cell(engine.V + n, d), (<mpfr?>rows[n][d]).f, MPFR_RNDN)
        engine.adopt(0)

    def schedule(self, rows):
        """χ, c1 and c2 for this iteration and the next ones."""
        cdef Py_ssize_t i
        self.schedules, self.scheduled_until = Arena(), 0
        self.parameters = self.schedules.doubles(3 * len(rows))
        for i in range(len(rows)):
            self.parameters[3 * i], self.parameters[3 * i + 1], self.parameters[3 * i + 2] = rows[i]
        self.scheduled_from, self.scheduled_until = self.nit, self.nit + len(rows)
        self.follow_schedule()

    cdef inline void follow_schedule(self) noexcept nogil:
        cdef double* row
        if self.nit < self.scheduled_until:
            row = self.parameters + 3 * (self.nit - self.scheduled_from)
            self.engine.tune(row[0], row[1], row[2])

    def run(self, int64_t target, double seconds):
        """Goes on until `nit` is `target`, or until the first move that ends after `seconds`."""
        cdef double deadline = now() + seconds
        if self.objective.compiled:
            with nogil:
                self.advance(target, deadline)
        else:
            self.advance(target, deadline)

    def global_attractor(self):
        return self.engine.read(self.engine.L + self.leader)

    def potential(self):
        return self.engine.potential(self.leader)

    def local_values(self):
        """f at each L that has been judged."""
        cdef Py_ssize_t n
        for n in range(self.started):
            self.evaluate(n)
        return [to_python(self.scores[n].value, self.engine.precision) for n in range(self.started)]

    def best_value(self):
        """f(G), or NaN before the first evaluation."""
        if self.started:
            self.evaluate(self.leader)
        return to_python(self.scores[self.leader].value, self.engine.precision)

    def is_infeasible(self, particle):
        """At its L, or with None at G."""
        cdef Py_ssize_t n = self.leader if particle is None else index_below(particle, self.Y)
        if n < self.started:
            self.evaluate(n)
        return self.scores[n].is_infeasible

    def counters(self):
        """With `numbers` and the draws, the whole state."""
        cdef Neighbourhood hood = self.neighbourhood
        cdef Py_ssize_t i
        counters = {
            "nit": self.nit,
            "improved_at": self.improved_at,
            "started": self.started,
            "particle": self.particle,
            "moved": self.moved,
            "leader": self.leader,
            "forced": self.engine.forced_counts(),
        }
        if hood is not None:
            counters["leaders"] = [hood.leaders[i] for i in range(hood.guides)]
            counters["waiting"] = [hood.waiting[i] for i in range(self.engine.particles)]
        return counters

    def numbers(self):
        cdef Engine engine = self.engine
        require_room(engine.rows * engine.dims, 4 * engine.precision)  # with their texts
        numbers = {
            "cells": [number for row in range(engine.rows) for number in engine.read(row)],
            "values": self.local_values(),
        }
        if engine.learns:
            numbers |= (<FrameEngine>engine).learning()
        return numbers | {"delta": engine.deltas()} if engine.delta_decays else numbers

    def restore(self, counters, numbers, Draws draws):
        """Puts a loop that has not run into that state. f is left to be evaluated again."""
        cdef Engine engine = self.engine
        cdef Py_ssize_t i, count = engine.particles
        cells = numbers["cells"]
        if len(cells) != engine.rows * engine.dims or not all(map(gmpy2.is_finite, cells)):
            raise ValueError("the cells do not fit the swarm")
        self.nit = index_below(counters["nit"], 1 << 62)
        self.improved_at, self.moved = counters["improved_at"], counters["moved"]
        self.started = index_below(counters["started"], count + 1)
        self.particle = index_below(counters["particle"], count)
        self.leader = index_below(counters["leader"], count)
        self.draws = draws
        draws.reserve(engine.words_per_move)
        for i in range(len(cells)):
            mpfr_set(engine.cells + i, (<mpfr?>cells[i]).f, MPFR_RNDN)
        if engine.delta_decays:
            for i in range(engine.dims):
                mpfr_set(engine.delta + i, (<mpfr?>numbers["delta"][i]).f, MPFR_RNDN)
            engine.set_edges()
        if engine.learns:
            (<FrameEngine>engine).restore_learning(numbers)
        if self.neighbourhood is not None:
            for i in range(self.neighbourhood.guides):
                self.neighbourhood.leaders[i] = index_below(counters["leaders"][i], count)
            for i in range(count):
                self.neighbourhood.waiting[i] = counters["waiting"][i]
        engine.adopt((self.particle + self.moved) % count)
        for i in range(engine.dims):
            engine.forced[i] = counters["forced"][i]
            engine.side[i] = engine.side_of(self.particle, i)

    cdef int advance(self, int64_t target, double deadline) except -1 nogil:
        while self.started < self.engine.particles or self.nit < target:
            if self.started < self.engine.particles:
                self.judge_start()
            elif not self.take_turn():
                break
            if self.work >= WORK_PER_LOOK:
                self.work = 0
                if now() >= deadline:
                    break
        return 0

    cdef int judge_start(self) except -1 nogil:
        """G is the best L, and the last of equals."""
        cdef Py_ssize_t n = self.started
        if self.compare(n, self.leader) != WORSE:
            self.leader = n
        self.started += 1
        self.work += self.engine.dims + 1
        if self.neighbourhood is None:
            self.engine.lead(0, self.leader)
            self.engine.follow(0, 0)
        elif self.started == self.engine.particles:
            for n in range(self.started):
                self.announce(n)
        return 0

    cdef inline int take_turn(self) except -1 nogil:
        """One particle's move and the update of the attractors. 0 if the precision must rise."""
        cdef Py_ssize_t n = self.particle
        cdef Py_ssize_t following = n + 1 if n + 1 < self.engine.particles else 0
        cdef int local, order
        if not self.moved:
            if n == 0 and self.engine.learns:
                self.teach()
            if self.adaptive is not None and self.adaptive.before_move(self.engine, n):
                return 0
            self.moved = self.move(n)

        if self.moved:
            self.scores[self.Y].known = False
            local = order = self.compare(self.Y, n)
            if local < WORSE and n != self.leader:
                order = self.compare(self.Y, self.leader)
            if order == UNSURE:
                return 0
            if local != WORSE:  # f(Y) ≤ f(L[n])
                self.engine.keep(n)
                self.scores[n], self.scores[self.Y] = self.scores[self.Y], self.scores[n]
                if self.neighbourhood is not None:
                    self.neighbourhood.waiting[n] = True
            if order != WORSE:  # f(Y) ≤ f(G)
                self.leader = n
                if self.neighbourhood is None:
                    self.foreseen = 0
                    self.engine.lead(0, n)
                    self.engine.follow(0, following)
            if order == BETTER:
                self.improved_at = self.nit + 1
        if self.neighbourhood is not None:
            self.spread_news(n, following)

        self.moved = False
        self.particle = following
        self.foreseen -= self.foreseen > 0
        if following == 0:
            self.nit += 1
            self.follow_schedule()
        self.work += self.engine.dims + 1
        return 1

    cdef int teach(self) except -1 nogil:
        """Ranks the local attractors for a learned frame. A second lesson changes nothing."""
        cdef Py_ssize_t n
        for n in range(self.engine.particles):
            self.evaluate(n)
            self.ranking[n] = Ranked(self.scores[n].value, self.scores[n].is_infeasible, n)
        qsort(self.ranking, self.engine.particles, sizeof(Ranked), by_value)
        (<FrameEngine>self.engine).learn(self.ranking, self.nit == 0)
        return 0

    cdef inline int move(self, Py_ssize_t n) except -1 nogil:
        """Returns whether there is a candidate to judge."""
        if self.neighbourhood is not None:
            self.engine.follow(self.neighbourhood.guide_of(n), n)
        if self.steering is not None:
            with gil:
                return self.engine.move_by(
                    n, self.steering(self.engine, self.draws, n, self.nit), self.draws
                )
        if self.screen is None:
            return self.engine.move(n, self.draws)
        if self.unfocused or self.screen.is_stale():
            self.refocus()
        if not self.engine.move(n, self.draws):
            return False
        self.scores[self.Y].bounds = self.screen.candidate()
        return True

    cdef int spread_news(self, Py_ssize_t n, Py_ssize_t following) except -1 nogil:
        cdef Py_ssize_t m
        if not self.neighbourhood.deferred or following == 0:
            for m in range(0 if self.neighbourhood.deferred else n, n + 1):
                if self.neighbourhood.waiting[m]:
                    self.neighbourhood.waiting[m] = False
                    self.announce(m)
        return 0

    cdef int announce(self, Py_ssize_t n) except -1 nogil:
        """L[n] becomes each listening guide that is no better.

        A guide's leader may have a newer L than the guide. That L is then still to be announced,
        so comparing with it leads to the same guide as comparing with the old value would.
        """
        cdef Py_ssize_t i, guide
        cdef int64_t* leaders = self.neighbourhood.leaders
        for i in range(self.neighbourhood.first[n], self.neighbourhood.first[n + 1]):
            guide = self.neighbourhood.listeners[i]
            if leaders[guide] == n or self.compare(n, leaders[guide]) != WORSE:
                leaders[guide], self.foreseen = n, 0
                self.engine.lead(guide, n)
        return 0

    cdef int refocus(self) except -1 nogil:
        cdef Py_ssize_t n
        self.unfocused = True
        self.screen.focus(self.leader, self.gather(self.leader))
        for n in range(self.engine.particles):
            self.scores[n].bounds = self.screen.attractor(n)
        self.work, self.unfocused = WORK_PER_LOOK, False
        return 0

    cdef inline int compare(self, Py_ssize_t new, Py_ssize_t old) except -2 nogil:
        if self.scores[new].bounds.low > self.scores[old].bounds.high:
            return WORSE
        if self.scores[new].bounds.high < self.scores[old].bounds.low:
            return BETTER
        return self.compare_in_full(new, old)

    cdef int compare_in_full(self, Py_ssize_t new, Py_ssize_t old) except -2 nogil:
        """NaN is worse than every other value, and replaces nothing."""
        cdef int order
        if self.screen is not None:
            # A particle at rest repeats its point. Having bounds, the value there is no NaN.
            if new == self.Y and not isnan(self.scores[new].bounds.low) and self.repeats(old):
                return EQUAL
            self.screen.doubts += 1
            if self.lenses is not None and self.screen.is_at_a_loss():
                order = self.compare_closely(new, old)
                if order != UNSURE:
                    return order
        self.evaluate(new)
        self.evaluate(old)
        if self.adaptive is not None and new == self.Y and not self.repeats(old):
            if self.adaptive.before_comparison(
                self.engine, self.scores[new].value, self.scores[old].value
            ):
                return UNSURE
        if mpfr_nan_p(self.scores[new].value):
            return WORSE
        order = tier(self.scores[new].value, self.scores[new].is_infeasible)
        order -= tier(self.scores[old].value, self.scores[old].is_infeasible)
        if not order:
            order = mpfr_cmp(self.scores[new].value, self.scores[old].value)
        return BETTER if order < 0 else WORSE if order > 0 else EQUAL

    cdef int compare_closely(self, Py_ssize_t new, Py_ssize_t old) except -2 nogil:
        """Through the moving particle's lens. UNSURE leaves it to the values, which it may find."""
        cdef Score* a = self.scores + new
        cdef Score* b = self.scores + old
        cdef fpso_bounds first, second
        cdef long scale
        cdef int attempt
        if self.lens_of[self.particle] == NULL:
            with gil:
                self.lenses.append(Lens(self.screen))
                self.lens_of[self.particle] = <void*>self.lenses[len(self.lenses) - 1]
        cdef void* lens = self.lens_of[self.particle]
        self.work += 16 * self.engine.dims
        for attempt in range(not (<Lens>lens).is_focused, 2):
            if a.known and b.known:
                return UNSURE
            if attempt:
                if not (<Lens>lens).may_focus():
                    return UNSURE
                scale = self.distance(new, old)
                if scale > max(self.screen.engine.scale - 8, -32):
                    return UNSURE
                (<Lens>lens).focus(self.gather(old), scale)
            first = (<Lens>lens).look(
                self.particle if new == self.Y else new, new == self.Y, a.value, &a.known
            )
            if not (a.known and b.known):
                second = (<Lens>lens).look(old, False, b.value, &b.known)
                if first.low > second.high or first.high < second.low:
                    return WORSE if first.low > second.high else BETTER
        if not (a.known and b.known):
            (<Lens>lens).back_off()
        return UNSURE

    cdef long distance(self, Py_ssize_t new, Py_ssize_t old) noexcept nogil:
        """The exponent of the largest difference in a coordinate. For one point, −p/2."""
        cdef mpfr_ptr* point = self.gather(new)
        cdef long size = LEAST_SPREAD
        cdef Py_ssize_t d
        for d in range(self.engine.dims):
            mpfr_sub(
                self.engine.rough, point[self.free[d]], self.engine.get(self.engine.L + old, d),
                MPFR_RNDN,
            )
            size = max(size, exponent_of(self.engine.rough))
        return -(self.engine.precision // 2) if size == LEAST_SPREAD else size

    cdef inline bint repeats(self, Py_ssize_t n) noexcept nogil:
        """Whether Y is L[n]."""
        return self.engine.repeats(self.particle, n)

    cdef int evaluate(self, Py_ssize_t i) except -1 nogil:
        if not self.scores[i].known:
            self.waiting = i
            if self.ahead is not None and self.is_supplied(i):
                self.scores[i].known = True
                return 0
            self.work = WORK_PER_LOOK
            self.evaluations += 1
            self.objective.evaluate(self.scores[i].value, self.gather(i))
            if self.constrained is not None:
                self.scores[i].is_infeasible = self.constrained.was_infeasible
            self.scores[i].known = True
        return 0

    cdef int is_supplied(self, Py_ssize_t i) except -1 nogil:
        """Looks ahead if that is due, and takes the value of score i if `supply` has given it."""
        if self.rest:
            self.rest -= 1
        elif self.foreseen == 0 if i == self.Y else i >= self.shown_starts:
            self.work = WORK_PER_LOOK
            with gil:
                self.ahead(self)
        if i < self.Y or not self.foreseen or self.used == self.supplied:
            return False
        mpfr_set_d(self.scores[i].value, self.supplies[self.used], MPFR_RNDN)
        self.used += 1
        self.surplus[0] -= 1
        return True

    @property
    def is_judging_a_move(self):
        return self.waiting == self.Y

    def coming(self, Py_ssize_t count, bint in_floats):
        """The point that waits for its value, and those that follow it unless a guide changes.

        They are at most `count`, and of different particles: lists of mpfr, or the rows of an array
        of floats. The swarm is left as it was.
        """
        cdef Py_ssize_t n = self.waiting
        count = min(count, self.Y)
        points = np.empty((count, self.objective.dims)) if in_floats else [None] * count
        self.shown = self.supplied = self.used = self.foreseen = 0
        self.show(points, self.gather(n))
        if n == self.Y:
            self.foreseen = 1
            self.rehearse(points, count)
        else:
            while self.shown < count and (n := n + 1) < self.Y:
                if not self.scores[n].known:
                    self.show(points, self.gather(n))
            self.shown_starts = n + 1
        return points[:self.shown]

    cdef show(self, points, mpfr_ptr* x):
        cdef Py_ssize_t d, dims = self.objective.dims
        cdef double* row
        if type(points) is list:
            require_room(dims, self.engine.precision)
            points[self.shown] = [to_python(x[d], self.engine.precision) for d in range(dims)]
        else:
            row = <double*>cnp.PyArray_DATA(<cnp.ndarray>points) + self.shown * dims
            for d in range(dims):
                row[d] = mpfr_get_d(x[d], MPFR_RNDN) + 0.0
        self.shown += 1

    cdef void show_floats(self, cnp.ndarray points, Py_ssize_t n) noexcept:
        """Of a rehearsed move. The first row has the fixed coordinates."""
        cdef Py_ssize_t d, dims = self.objective.dims
        cdef double* row = <double*>cnp.PyArray_DATA(points) + self.shown * dims
        memcpy(row, cnp.PyArray_DATA(points), dims * sizeof(double))
        for d in range(self.engine.dims):
            row[self.free[d]] = self.rehearsal.nearest_float(n, d) + 0.0
        self.shown += 1

    cdef rehearse(self, points, Py_ssize_t count):
        """Parameters, a frame and deferred guides change between iterations, so those end it."""
        cdef Engine engine = self.engine
        cdef Neighbourhood hood = self.neighbourhood
        cdef Py_ssize_t n = self.particle, d
        cdef bint has_candidate, ends_with_iteration = (
            self.nit + 1 >= self.horizon or engine.learns or self.parameters != NULL
            or (hood is not None and hood.deferred)
        )
        cdef Draws draws = None if self.steering else self.draws.twin(engine.words_per_move)
        if draws is None:
            return
        if self.rehearsal is None:
            kind = WindowRehearsal if isinstance(engine, WindowEngine) else Rehearsal
            self.rehearsal = kind(engine)
        self.rehearsal.begin()
        try:
            while self.shown < count and self.foreseen < self.Y:
                n = (n + 1) % self.Y
                if n == 0 and ends_with_iteration:
                    break
                if hood is not None:
                    engine.follow(hood.guide_of(n), n)
                has_candidate = self.rehearsal.move(n, draws)
                if engine.is_spoiled:
                    break
                self.foreseen += 1
                if has_candidate and type(points) is not list:
                    self.show_floats(points, n)
                elif has_candidate:
                    for d in range(engine.dims):
                        self.point[self.free[d]] = engine.candidate(n, d)
                    self.show(points, self.point)
        finally:
            self.rehearsal.end()

    def supply(self, const double[:] values, int64_t[::1] surplus):
        """f at the moves that `coming` has just shown. `surplus[0]` counts those not used."""
        cdef Py_ssize_t k
        if values.shape[0] != self.shown or not self.foreseen or self.screen is not None:
            raise ValueError("these are not the values of the coming moves")
        if self.supplies == NULL:
            self.supplies = self.arena.doubles(self.Y)
        for k in range(self.shown):
            self.supplies[k] = values[k]
        self.supplied, self.counter, self.surplus = self.shown, surplus, &surplus[0]
        surplus[0] += self.shown

    cdef mpfr_ptr* gather(self, Py_ssize_t i) noexcept nogil:
        """The point that score i belongs to, with its fixed dimensions."""
        cdef Py_ssize_t d
        for d in range(self.engine.dims):
            if i == self.Y:
                self.point[self.free[d]] = self.engine.candidate(self.particle, d)
            else:
                self.point[self.free[d]] = self.engine.get(self.engine.L + i, d)
        return self.point
