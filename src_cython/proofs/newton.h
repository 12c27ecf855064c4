/* Newton's method on the optimality conditions of an active set (Nocedal and Wright, Numerical
 * Optimization, 2006, section 18.1), or on the active rows alone. It only guesses. */

typedef struct {
    real *x;
    signed char *sides;    /* −1 or 1 where a coordinate is held at its low or high wall */
    uint8_t *is_active;    /* for each row */
    interval *multipliers; /* of the rows, and then of the walls. Each is a point. */
    Basis basis;
} Guess;

/* From the middle of a box, with all that the box touches. */
static Guess guess_in(Level *s, const interval *box, int holds_walls)
{
    Shared *shared = s->shared;
    Guess g = {reals(shared, s->n),
               zeros(shared, s->n, 1),
               zeros(shared, s->rows, 1),
               intervals(shared, s->rows + s->n),
               {0}};
    evaluate_on(s, &s->box, box);
    for (long row = 0; row < s->rows; row++)
        g.is_active[row] = holds_walls && at_most(output(s, &s->box, 1 + row).low, ZERO);
    EACH(d, 0, s->n) {
        set(g.x + d, inside(s, d, middle(box[d])).low);
        if (holds_walls && kind_of(s, d) == FPSO_REAL)
            g.sides[d] = (signed char)(at_most(s->high_walls[d].low, box[d].high) -
                                       at_most(box[d].low, s->low_walls[d].high));
    }
    return g;
}

static interval *point_of(Level *s, const Guess *g)
{
    interval *box = intervals(s->shared, s->n);
    EACH(d, 0, s->n)
        put(box + d, !g->sides[d]      ? inside(s, d, g->x[d])
                     : g->sides[d] < 0 ? s->low_walls[d]
                                       : s->high_walls[d]);
    return box;
}

/* The equalities come first, then the violated rows, and then the other active ones. */
static void choose_basis(Level *s, Guess *g, const interval *jacobian)
{
    long *rows, count = equality_rows(s, &rows);
    for (int is_violated = 1; is_violated >= 0; is_violated--)
        for (long row = 0; row < s->rows; row++)
            if (g->is_active[row] && !is_equality(s, row) &&
                certainly_fails(s, &s->box, row) == is_violated)
                rows[count++] = row;
    real *weights = reals(s->shared, s->n);
    EACH(d, 0, s->n)
        if (kind_of(s, d) == FPSO_REAL && !g->sides[d])
            set(weights + d, scale_at(s, d, g->x[d]));
    g->basis = basis_of(s, jacobian, rows, count, weights);
}

/* Finds the multipliers that cancel f's slopes in the basis and at the held walls. If the worst has
 * the wrong sign, it lets that row or wall go, and says so. */
static int release_one(Level *s, Guess *g, const interval *slopes, const interval *jacobian)
{
    const Basis *basis = &g->basis;
    real worst = ZERO, size = ZERO;
    long place = -1;
    for (long k = 0; k < s->rows + s->n; k++)
        put(g->multipliers + k, point(ZERO));
    for (long k = 0; k < basis->count; k++) {
        interval *multiplier = g->multipliers + basis->rows[k];
        EACH(i, 0, basis->count) {
            const real share =
                times(basis->inverse[i * basis->count + k], middle(slopes[basis->columns[i]]));
            put(multiplier, point(plus(multiplier->low, share)));
        }
        if (!is_equality(s, basis->rows[k]) && below(multiplier->low, worst)) {
            worst = multiplier->low;
            place = basis->rows[k];
        }
    }
    for (long d = 0; d < s->n; d++) {
        interval *multiplier = g->multipliers + s->rows + d;
        if (kind_of(s, d) == FPSO_REAL)
            size = greater(size, largest(slopes[d]));
        if (!g->sides[d])
            continue;
        put(multiplier, point(middle(slopes[d])));
        EACH(k, 0, basis->count) {
            const long row = basis->rows[k];
            const real share = times(g->multipliers[row].low, middle(jacobian[row * s->n + d]));
            put(multiplier, point(minus(multiplier->low, share)));
        }
        const real pressure = g->sides[d] < 0 ? multiplier->low : opposite(multiplier->low);
        if (below(pressure, worst)) {
            worst = pressure;
            place = s->rows + d;
        }
    }
    if (!below(worst, opposite(scaled(size, -3 * BITS / 4))))
        return 0;
    if (place < s->rows)
        g->is_active[place] = 0;
    else
        g->sides[place - s->rows] = 0;
    return 1;
}

/* The step to subtract from x, or NULL. */
static real *optimal_step(Level *s, Guess *g, const interval *jacobian)
{
    interval *slopes = intervals(s->shared, s->n);
    find_gradient(s, NULL, slopes);
    while (release_one(s, g, slopes, jacobian))
        choose_basis(s, g, jacobian);
    for (long k = 0; k < s->rows + s->n; k++)
        if (!is_bounded(g->multipliers[k]))
            return NULL;
    if (s->rows)
        find_gradient(s, g->multipliers, slopes);
    long *among;
    const long count = real_coordinates(s, g->sides, &among), size = count + g->basis.count;
    const interval *hessian = hessian_of(s, among, count);
    real *matrix = reals(s->shared, size * size), *side = reals(s->shared, size);
    EACH(i, 0, size) {
        const long row = i < count ? -1 : g->basis.rows[i - count];
        set(side + i, middle(row < 0 ? slopes[among[i]] : output(s, &s->box, 1 + row)));
        EACH(j, 0, count) {
            set(matrix + i * size + j,
                middle(row < 0 ? hessian[i * count + j] : jacobian[row * s->n + among[j]]));
            if (row >= 0)
                set(matrix + j * size + i, matrix[i * size + j]);
        }
    }
    if (!solve(s, matrix, size, side, 1))
        return NULL;
    real *step = reals(s->shared, s->n);
    for (long i = 0; i < count; i++)
        set(step + among[i], side[i]);
    return step;
}

static real *feasible_step(Level *s, const Guess *g)
{
    const interval *values = row_values(s, &s->box);
    real *step = reals(s->shared, s->n);
    EACH(k, 0, g->basis.count)
        set(step + g->basis.columns[k], middle(preconditioned(&g->basis, k, values, 1)));
    return step;
}

/* Evaluates at x, and takes in the rows that are violated there. NULL if that cannot be done. */
static const interval *linearise(Level *s, Guess *g)
{
    evaluate_on(s, &s->box, point_of(s, g));
    evaluate(s, &s->box, SLOPES, SLOPES);
    for (long row = 0; row < s->rows; row++) {
        if (!is_bounded(output(s, &s->box, 1 + row)))
            return NULL;
        g->is_active[row] |= certainly_fails(s, &s->box, row);
    }
    const interval *jacobian = jacobian_of(s);
    choose_basis(s, g, jacobian);
    return jacobian;
}

/* One iteration. It gives the relative length of its step, which is infinite if it failed. */
static real iterate(Level *s, Guess *g, int is_optimal)
{
    const interval *jacobian = linearise(s, g);
    if (!jacobian || (is_optimal && flags_of(s, &s->box, 0)))
        return INFINITE;
    const real *step = is_optimal ? optimal_step(s, g, jacobian) : feasible_step(s, g);
    real length = ZERO;
    for (long d = 0; step && d < s->n; d++) {
        if (kind_of(s, d) != FPSO_REAL || g->sides[d]) {
            if (g->sides[d])
                set(g->x + d, (g->sides[d] < 0 ? s->low_walls : s->high_walls)[d].low);
            continue;
        }
        if (!is_finite(minus(g->x[d], step[d])))
            return INFINITE;
        set(g->x + d, clamped(minus(g->x[d], step[d]), whole(s, d)));
        length = greater(length, over(magnitude(step[d]), scale_at(s, d, g->x[d])));
        if (is_optimal)
            g->sides[d] = (signed char)(at_most(s->high_walls[d].low, g->x[d]) -
                                        at_most(g->x[d], s->low_walls[d].high));
    }
    return step ? length : INFINITE;
}

/* Moves x onto a wall or a short binary number, if it differs from one only by rounding. There
 * the rows may be exactly 0, which is the only way to prove that more of them vanish than can be
 * solved for. */
static void snap(Level *s, Guess *g)
{
    EACH(d, 0, s->n) {
        if (kind_of(s, d) != FPSO_REAL || g->sides[d])
            continue;
        const real noise = scaled(scale_at(s, d, g->x[d]), -7 * BITS / 8);
        const real brief =
            scaled(floor_of(plus(scaled(g->x[d], BITS / 4), number(0.5))), -BITS / 4);
        if (at_most(magnitude(minus(brief, g->x[d])), noise))
            set(g->x + d, brief);
        if (at_most(minus(g->x[d], s->low_walls[d].high), noise))
            g->sides[d] = -1;
        else if (at_most(minus(s->high_walls[d].low, g->x[d]), noise))
            g->sides[d] = 1;
    }
}

/* Whether it converged. Either way `basis` then belongs to x, or is empty. */
static int newton(Level *s, Guess *g, int is_optimal)
{
    real length = kept(INFINITE);
    int has_converged = 0, slow_steps = 0;
    /* Near a regular solution each step doubles the bits. A dozen others are allowed to get there. */
    while (slow_steps < 12 && !has_converged) {
        const long used = s->shared->used;
        const real next = iterate(s, g, is_optimal);
        has_converged = at_most(next, scaled(number(1), -5 * BITS / 8));
        slow_steps += !is_finite(next) ? 12 : !below(next, scaled(length, -3));
        set(&length, next);
        give_back(s->shared, used);
    }
    snap(s, g);
    g->basis.count = 0;
    const interval *jacobian = linearise(s, g);
    if (jacobian && is_optimal && has_converged) {
        interval *slopes = intervals(s->shared, s->n);
        find_gradient(s, NULL, slopes);
        while (release_one(s, g, slopes, jacobian))
            choose_basis(s, g, jacobian);
    }
    /* A row without a multiplier may still pass through x. */
    for (long row = 0; row < s->rows; row++)
        g->is_active[row] |= !certainly_holds(s, &s->box, row);
    if (jacobian && s->rows)
        choose_basis(s, g, jacobian);
    return jacobian && has_converged;
}

/* Looks for a minimiser or a root from a box, and else for any feasible point, which it offers.
 * It gives a thin box around that point, or NULL. */
static interval *descend(Level *s, const interval *box, Guess *g, int *has_converged)
{
    *has_converged = 0;
    for (int is_optimal = !seeks_roots(s->shared); is_optimal >= !s->rows; is_optimal--) {
        *g = guess_in(s, box, is_optimal);
        const int converges = newton(s, g, is_optimal);
        interval *thin = point_of(s, g);
        if (prove_feasible(s, thin, &g->basis)) {
            offer(s, output(s, &s->centre, 0).high, thin);
            if ((*has_converged = converges && (is_optimal || seeks_roots(s->shared))) ||
                !is_optimal)
                return thin;
        }
    }
    return NULL;
}
