/* One pass over a box. It raises the box's floor, and takes away only points that are no global
 * minimiser, or no root. The tests are those of Hansen and Walster, Global Optimization Using
 * Interval Analysis (2004). Every function here returns 0 if nothing is left. */

typedef struct {
    interval *box;
    real floor;
    /* A row is *open* unless it holds with room to spare, on the box and a little beyond. */
    uint8_t *is_open,
        *is_tied; /* the second says of each coordinate whether an open row reads it */
    int has_open_rows, rows_may_jump;
    interval *slopes, *jacobian; /* of f and of the rows. Either is NULL if it is not known. */
    interval *centre;
    int is_centred;   /* the centre lies in the box */
    int is_exhausted; /* rounding, and not the box's size, makes the enclosures wide */
    real spread;      /* the width of the best enclosure of f */
} Pass;

static int raise_floor(Level *s, Pass *p, interval values)
{
    if (is_empty(values))
        return 0;
    set(&p->floor, greater(p->floor, values.low));
    return at_most(p->floor, s->ceiling);
}

static int check_values(Level *s, Pass *p)
{
    evaluate_on(s, &s->box, p->box);
    for (long row = 0; row < s->rows; row++) {
        const unsigned flags = flags_of(s, &s->box, 1 + row);
        if (certainly_fails(s, &s->box, row))
            return 0;
        p->is_open[row] =
            is_equality(s, row) || flags || at_most(output(s, &s->box, 1 + row).low, ZERO);
        p->has_open_rows |= p->is_open[row];
        p->rows_may_jump |= may_jump(flags);
        for (long d = 0; d < s->n && p->is_open[row]; d++)
            p->is_tied[d] |= s->tape->reads[row * s->n + d];
    }
    set(&p->spread, width(output(s, &s->box, 0)));
    return raise_floor(s, p, output(s, &s->box, 0));
}

/* Where f rises along a coordinate that no open row reads, a minimiser is on the low face. If f is
 * smooth it falls on beyond that face, so only a wall can hold one. */
static int use_monotonicity(Level *s, Pass *p)
{
    for (long d = 0; d < s->n; d++) {
        interval *x = p->box + d;
        if (has_zero(p->slopes[d]) || p->is_tied[d] || kind_of(s, d) == FPSO_FIXED)
            continue;
        const int rises = below(ZERO, p->slopes[d].low);
        const interval wall = rises ? s->low_walls[d] : s->high_walls[d];
        if (kind_of(s, d) == FPSO_REAL && !are_apart(*x, wall))
            put(x, both(*x, wall));
        else if (kind_of(s, d) == FPSO_REAL && !flags_of(s, &s->box, 0))
            return 0;
        else
            put(x, point(rises ? x->low : x->high));
    }
    return 1;
}

/* Beside the middle, where a minimiser or a pole so often is, and would then lie in 2^D boxes. */
static real off_middle(interval x)
{
    return clamped(plus(x.low, times(width(x), number(0.4813))), x);
}

/* The centre that makes the mean value form's lower bound highest (Baumann 1988). */
static real best_centre(interval x, interval slope)
{
    const real share = over(opposite(slope.low), width(slope));
    const real centre = plus(x.low, times(width(x), clamped(share, (interval){ZERO, number(1)})));
    return is_finite(share) && is_finite(centre) ? clamped(centre, x) : off_middle(x);
}

static void visit_centre(Level *s, Pass *p)
{
    int is_feasible = 1;
    p->is_centred = 1;
    EACH(d, 0, s->n) {
        const interval x = p->box[d];
        const real c =
            p->slopes && !p->has_open_rows ? best_centre(x, p->slopes[d]) : off_middle(x);
        put(p->centre + d, inside(s, d, c));
        p->is_centred &= kind_of(s, d) == FPSO_FIXED || contains(s->box.at[d], p->centre[d]);
    }
    evaluate_on(s, &s->centre, p->centre);
    for (long row = 0; row < s->rows; row++)
        is_feasible &= certainly_holds(s, &s->centre, row);
    if (is_feasible && !may_be_undefined(flags_of(s, &s->centre, 0)))
        offer(s, output(s, &s->centre, 0).high, p->centre);
}

/* The mean value form, value + slopes·(x − centre), must lie in `target`. That narrows each
 * coordinate in turn, as a step of Gauss–Seidel does. It gives the form's range, or the empty set. */
static interval narrow_by_slopes(Level *s, Pass *p, interval value, const interval *slopes,
                                 interval target)
{
    const long n = s->n;
    interval *offsets = take(s->shared, (2 * n + 1) * (long)sizeof(interval)), *rests = offsets + n;
    rests[n] = or_entire(value);
    for (long d = n - 1; d >= 0; d--) {
        offsets[d] = kind_of(s, d) == FPSO_FIXED ? point(ZERO) : sub(p->box[d], p->centre[d]);
        rests[d] = add(rests[d + 1], mul(slopes[d], offsets[d]));
    }
    if (contains(target, rests[0]))
        return rests[0];
    if (are_apart(target, rests[0]))
        return EMPTY;
    for (long d = 0; d < n; d++) {
        if (is_zero(offsets[d]) || is_zero(slopes[d]))
            continue;
        const interval offset = cofactors(offsets[d], sub(target, rests[d + 1]), slopes[d]);
        const interval left = both(p->box[d], add(p->centre[d], offset));
        if (is_empty(left))
            return EMPTY;
        put(p->box + d, left);
        target = sub(target, mul(slopes[d], offset));
    }
    return rests[0];
}

/* Multipliers that make the slopes of f − Σ λ·c small, by a few rounds of coordinate descent. Any
 * will do for the bound, if those of inequalities are not negative. A coordinate at a wall counts
 * for little, since the wall can take up its slope. */
static double *multipliers_for(Level *s, const Pass *p)
{
    const long n = s->n;
    double *multipliers = zeros(s->shared, s->rows, sizeof(double));
    double *rest = zeros(s->shared, (s->rows + 1) * n, sizeof(double)), *rows = rest + n;
    real longest = ZERO;
    for (long d = 0; d < n; d++)
        longest = greater(longest, width(p->box[d]));
    EACH(d, 0, n) {
        const int is_at_wall =
            !are_apart(p->box[d], s->low_walls[d]) || !are_apart(p->box[d], s->high_walls[d]);
        const double weight =
            as_double(over(width(p->box[d]), longest)) * (is_at_wall ? 0x1p-6 : 1);
        rest[d] = weight * as_double(middle(p->slopes[d]));
        for (long row = 0; row < s->rows; row++)
            rows[row * n + d] = weight * as_double(middle(p->jacobian[row * n + d]));
    }
    for (int round = 0; round < 12; round++)
        for (long row = 0; row < s->rows; row++) {
            double along = 0, square = 0;
            for (long d = 0; d < n && p->is_open[row]; d++) {
                along += rest[d] * rows[row * n + d];
                square += rows[row * n + d] * rows[row * n + d];
            }
            double next = multipliers[row] + along / square;
            if (!(next - next == 0))
                continue;
            next = is_equality(s, row) || next > 0 ? next : 0;
            for (long d = 0; d < n; d++)
                rest[d] -= (next - multipliers[row]) * rows[row * n + d];
            multipliers[row] = next;
        }
    return multipliers;
}

/* At a feasible point, f is at least the Lagrangian f − Σ λ·c. */
static int use_lagrangian(Level *s, Pass *p)
{
    const double *multipliers = multipliers_for(s, p);
    interval *slopes = copy_of(s->shared, p->slopes, s->n), *value = intervals(s->shared, 1);
    put(value, output(s, &s->centre, 0));
    EACH(row, 0, s->rows) {
        if (multipliers[row] == 0)
            continue;
        const interval factor = exactly(multipliers[row]);
        put(value, sub(*value, mul(output(s, &s->centre, 1 + row), factor)));
        for (long d = 0; d < s->n; d++)
            put(slopes + d, sub(slopes[d], mul(p->jacobian[row * s->n + d], factor)));
    }
    return raise_floor(s, p, narrow_by_slopes(s, p, *value, slopes, up_to(s->ceiling)));
}

/* Whether an enclosure at the centre is hardly narrower than the `spread` of one on the box. */
static int is_mostly_rounding(interval value, real spread)
{
    return below(spread, scaled(width(value), 3));
}

/* The interval Newton step of Hansen and Sengupta (1981), on the equalities. Where two of them
 * nearly touch, rounding may stop that step long before it shows in either. */
static int use_newton(Level *s, Pass *p)
{
    long *rows;
    const long count = equality_rows(s, &rows);
    if (count < 2)
        return 1;
    real *weights = reals(s->shared, s->n);
    long sides = 0, blurred = 0;
    EACH(d, 0, s->n) {
        set(weights + d, kind_of(s, d) == FPSO_FIXED ? ZERO : width(p->box[d]));
        sides += below(ZERO, weights[d]);
    }
    const Basis basis = basis_of(s, p->jacobian, rows, count, weights);
    interval *values = row_values(s, &s->centre), *slopes = intervals(s->shared, s->n);
    EACH(i, 0, basis.count) {
        EACH(d, 0, s->n)
            put(slopes + d, preconditioned(&basis, i, p->jacobian + d, s->n));
        const interval value = preconditioned(&basis, i, values, 1);
        const interval range = narrow_by_slopes(s, p, value, slopes, point(ZERO));
        if (is_empty(range))
            return 0;
        blurred += is_mostly_rounding(value, width(range));
        attend(s->shared, s->n * basis.count * (1 + BITS / 64));
    }
    p->is_exhausted |= sides && blurred == sides;
    return 1;
}

/* Whether an output needs more bits. In binary64 an overflow counts too, and so does a centre at
 * which the output may or may not be defined. */
static int is_blurred(const Level *s, long k, real spread)
{
    const interval value = output(s, &s->centre, k);
    if (!is_bounded(value) || may_be_undefined(flags_of(s, &s->centre, k)))
        return !IS_LAST_RESORT && !is_empty(value);
    return is_mostly_rounding(value, spread);
}

/* Whether some coordinate of that kind is more than a point. */
static int has_side(const Level *s, const interval *box, int kind)
{
    for (long d = 0; d < s->n; d++)
        if (kind_of(s, d) == kind && !is_point(box[d]))
            return 1;
    return 0;
}

static int use_mean_values(Level *s, Pass *p)
{
    int has_blurred_row = 0, has_clear_row = 0;
    EACH(row, 0, s->rows) {
        if (!p->is_open[row] || certainly_holds(s, &s->box, row))
            continue;
        const interval value = output(s, &s->centre, 1 + row);
        real spread = width(output(s, &s->box, 1 + row));
        if (p->jacobian && p->is_centred) {
            const interval range =
                narrow_by_slopes(s, p, value, p->jacobian + row * s->n, allowed(s, row));
            if (is_empty(range))
                return 0;
            spread = lesser(spread, width(range));
        }
        const int is_blurry = has_zero(value) && is_blurred(s, 1 + row, spread);
        has_blurred_row |= is_blurry;
        has_clear_row |= !is_blurry;
    }
    if (p->slopes && p->is_centred) {
        const interval range =
            narrow_by_slopes(s, p, output(s, &s->centre, 0), p->slopes, up_to(s->ceiling));
        if (!raise_floor(s, p, range) || (p->jacobian && !use_lagrangian(s, p)))
            return 0;
        set(&p->spread, lesser(p->spread, width(range)));
    }
    const int is_blurry =
        at_most(output(s, &s->centre, 0).low, s->ceiling) && is_blurred(s, 0, p->spread);
    if (seeks_roots(s->shared)) /* if all rows hold on a real side, no root there is isolated */
        p->is_exhausted = !has_clear_row && (has_blurred_row || has_side(s, p->box, FPSO_REAL));
    else
        p->is_exhausted = (is_blurry && !has_clear_row) || (has_blurred_row && !IS_LAST_RESORT);
    return !(p->jacobian && p->is_centred) || use_newton(s, p);
}

/* Propagates f ≤ ceiling, the rows, and ∂f/∂x = 0 in each coordinate that is free to move. At a
 * wall that slope only has a sign. */
static int use_propagation(Level *s, Pass *p)
{
    const Tape *tape = s->tape;
    const int is_smooth = p->slopes && !p->rows_may_jump && !flags_of(s, &s->box, 0);
    const int last = is_smooth ? GRADIENT : VALUES;
    memset(s->marks, 0, (size_t)tape->starts[last + 1]);
    put_all(s->box.at, p->box, s->n);
    for (long d = 0; d < s->n && is_smooth; d++) {
        const interval slope = {are_apart(p->box[d], s->high_walls[d]) ? ZERO : MINUS_INFINITE,
                                are_apart(p->box[d], s->low_walls[d]) ? ZERO : INFINITE};
        const int is_free = kind_of(s, d) == FPSO_REAL && !p->is_tied[d];
        if (is_free && !may_be_undefined(s->box.flags[tape->gradient[d]]) &&
            !narrow(s, tape->gradient[d], slope))
            return 0;
    }
    for (long k = 0; k <= s->rows; k++)
        if (!narrow(s, tape->outputs[k], k ? allowed(s, k - 1) : up_to(s->ceiling)))
            return 0;
    if (!propagate(s, last))
        return 0;
    EACH(d, 0, s->n) {
        const interval x = s->box.at[d];
        if (kind_of(s, d) != FPSO_FIXED)
            put(p->box + d, kind_of(s, d) == FPSO_INTEGER
                                ? (interval){ceiling_of(x.low), floor_of(x.high)}
                                : x);
        if (below(p->box[d].high, p->box[d].low))
            return 0;
    }
    return 1;
}

static Pass pass_over(Level *s, const interval *box, real floor)
{
    return (Pass){.box = copy_of(s->shared, box, s->n),
                  .floor = kept(floor),
                  .spread = blank(),
                  .is_open = take(s->shared, s->rows),
                  .is_tied = zeros(s->shared, s->n, 1),
                  .centre = intervals(s->shared, s->n)};
}

static int contract(Level *s, Pass *p)
{
    if (!leave_basins(s, p->box) || !check_values(s, p))
        return 0;
    const int has_slopes = !seeks_roots(s->shared) && !may_jump(flags_of(s, &s->box, 0));
    const int has_jacobian = p->has_open_rows && !p->rows_may_jump;
    if (has_slopes || has_jacobian)
        evaluate(s, &s->box, SLOPES, SLOPES);
    if (has_slopes) {
        find_gradient(s, NULL, p->slopes = intervals(s->shared, s->n));
        if (!p->rows_may_jump && !use_monotonicity(s, p))
            return 0;
    }
    if (has_jacobian)
        p->jacobian = jacobian_of(s);
    visit_centre(s, p);
    return use_mean_values(s, p) && use_propagation(s, p);
}
