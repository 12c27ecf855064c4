/* From a box to a proved basin, with the theorems of basins.h.
 *
 * A basin's record holds an enclosure of the least value in its region, whether its minimiser or
 * root is proved to be the only one in its box, and then three boxes: the region, the narrow box
 * that is reported, and a thin one around a feasible point. A region is unbounded where it reaches
 * a wall. */

enum { REGION, NARROW, THIN };

/* Its real sides reach 2^−shrink of the whole box's from the centre, and end at the walls. */
static interval *region_around(Level *s, const interval *centre, long shrink)
{
    interval *region = copy_of(s->shared, centre, s->n);
    EACH(d, 0, s->n) {
        const real span = below(ZERO, s->spans[d]) ? s->spans[d] : scale_at(s, d, centre[d].low);
        if (kind_of(s, d) == FPSO_REAL)
            put(region + d, both(whole(s, d), widened(centre[d], scaled(span, -shrink))));
    }
    return region;
}

typedef struct {
    const interval *centre, *multipliers;
    real curvature, stiffness;
} Trial;

static int passes(fpso_prover *p, Trial *trial, long shrink, int is_in_mpfr)
{
    Level *s = &p->level;
    const long used = s->shared->used;
    const interval *region = region_around(s, trial->centre, shrink);
    real curvature = blank(), stiffness = blank();
    double floats[2] = {0, 0};
    const int has_passed =
        is_in_mpfr ? is_basin(s, region, trial->multipliers, &curvature, &stiffness)
                   : fpso_floats_is_basin(p->floats, in_floats(s->shared, region, s->n),
                                          in_floats(s->shared, trial->multipliers, s->rows + s->n),
                                          floats, floats + 1);
    if (has_passed) {
        set(&trial->curvature, is_in_mpfr ? curvature : number(floats[0]));
        set(&trial->stiffness, is_in_mpfr ? stiffness : number(floats[1]));
    }
    give_back(s->shared, used);
    return has_passed;
}

/* About the widest region that passes, by bisection on its exponent, or NULL. Binary64 is tried
 * first. A small region can fail there, because a large ρ drowns H. */
static interval *widest_region(fpso_prover *p, Trial *trial)
{
    for (int is_in_mpfr = 0; is_in_mpfr < 2; is_in_mpfr++) {
        const long most = is_in_mpfr ? BITS / 2 : 48;
        long failing = -1, passing = 0;
        while (passing <= most && !passes(p, trial, passing, is_in_mpfr)) {
            failing = passing;
            passing = passing < most && 2 * passing + 6 > most ? most : 2 * passing + 6;
        }
        if (passing > most)
            continue;
        while (passing - failing > 1 + is_in_mpfr * passing / 4) {
            const long between = (failing + passing) / 2;
            *(passes(p, trial, between, is_in_mpfr) ? &passing : &failing) = between;
        }
        return region_around(&p->level, trial->centre, passing);
    }
    return NULL;
}

/* The theorem needs multipliers of the right sign. One that is 0 but for rounding becomes 0. */
static int clean_multipliers(Level *s, Guess *g)
{
    EACH(k, 0, s->rows + s->n) {
        const real multiplier = g->multipliers[k].low;
        const int sign = k >= s->rows ? -g->sides[k - s->rows] : 1;
        if (!is_finite(multiplier))
            return 0;
        if (k < s->rows && is_equality(s, k))
            continue;
        if (!below(scaled(number(1), -3 * BITS / 4), times(multiplier, number(sign))))
            put(g->multipliers + k, point(ZERO));
    }
    return 1;
}

/* f ≥ level − pull·|d| + μ·|d|²/2 on the region. That gives a floor, and the distance from the
 * centre beyond which f is above `value`. */
static real bound_basin(Level *s, const Trial *trial, interval *value)
{
    interval *slopes = intervals(s->shared, s->n), squares = point(ZERO);
    evaluate_on(s, &s->box, trial->centre);
    evaluate(s, &s->box, SLOPES, SLOPES);
    find_gradient(s, trial->multipliers, slopes);
    interval level = output(s, &s->box, 0);
    real violation = ZERO;
    for (long row = 0; row < s->rows; row++)
        if (is_equality(s, row) || !is_zero(trial->multipliers[row])) {
            level = sub(level, mul(trial->multipliers[row], output(s, &s->box, 1 + row)));
            violation = greater(violation, sqr(output(s, &s->box, 1 + row)).high);
        }
    level = sub(level, mul(mul(exactly(2), point(trial->stiffness)), (interval){ZERO, violation}));
    for (long d = 0; d < s->n; d++)
        if (kind_of(s, d) == FPSO_REAL)
            squares = add(squares, sqr(sub(slopes[d], trial->multipliers[s->rows + d])));
    const interval curvature = point(trial->curvature), twice = mul(exactly(2), curvature);
    const interval root = image(OP_sqrt, add(squares, mul(twice, sub(point(value->high), level))));
    set(&value->low, sub(level, quotient(squares, twice)).low);
    return quotient(add(image(OP_sqrt, squares), root), curvature).high;
}

/* A local minimiser exists if the feasible points of the box are a closed set. Without rows it is
 * the only one if f falls towards each wall that has a multiplier, all over the box: each local
 * minimiser then lies on that face, and there M is f's Hessian. −1 if none is known to exist. */
static int is_only_minimiser(Level *s, const interval *box, const interval *multipliers)
{
    interval *slopes = intervals(s->shared, s->n);
    evaluate_on(s, &s->box, box);
    for (long row = 0; row < s->rows; row++)
        if (may_jump(flags_of(s, &s->box, 1 + row)) && !certainly_holds(s, &s->box, row))
            return -1;
    if (s->rows)
        return 0;
    evaluate(s, &s->box, SLOPES, SLOPES);
    find_gradient(s, NULL, slopes);
    for (long d = 0; d < s->n; d++)
        if (!is_zero(multipliers[d]) && !below(ZERO, mul(slopes[d], multipliers[d]).low))
            return 0;
    return 1;
}

static void add_basin(fpso_prover *p, const interval *record)
{
    Level *s = &p->level;
    fpso_interval *inner = take(s->shared, s->n * (long)sizeof(fpso_interval));
    for (long d = 0; d < s->n; d++)
        inner[d] = (fpso_interval){context->get_d(record[2 + d].low, MPFR_RNDU),
                                   context->get_d(record[2 + d].high, MPFR_RNDD)};
    fpso_make_room(s->shared, &p->basins, p->basins.count + 1);
    pack_all(record_at(&p->basins, p->basins.count++), record, 2 + 3 * s->n);
    exclude(s, record + 2);
    fpso_floats_exclude(p->floats, inner);
}

/* Whether a known basin has this point, or may have the same root. */
static int is_known(fpso_prover *p, const interval *thin)
{
    Level *s = &p->level;
    EACH(k, 0, p->basins.count) {
        long d = 0;
        while (d < s->n &&
               !are_apart(entry_of(record_at(&p->basins, k), 2 + REGION * s->n + d), thin[d]))
            d++;
        if (d == s->n)
            return 1;
    }
    return 0;
}

static int prove_basin(fpso_prover *p, Guess *g, const interval *thin)
{
    Level *s = &p->level;
    const long n = s->n;
    const int is_root = seeks_roots(s->shared);
    interval *record = intervals(s->shared, 2 + 3 * n), *value = record;
    interval *open = record + 2 + REGION * n, *narrow = record + 2 + NARROW * n;
    put(value, output(s, &s->centre, 0));
    put_all(record + 2 + THIN * n, thin, n);
    if (is_known(p, thin) || !clean_multipliers(s, g))
        return 0;
    Trial trial = {is_root ? thin : point_of(s, g), g->multipliers, blank(), blank()};
    const interval *region = widest_region(p, &trial);
    if (!region || !contains_all(region, thin, n))
        return 0;
    const real distance = is_root ? ZERO : bound_basin(s, &trial, value);
    if (!is_finite(distance) || !at_most(width(*value), scaled(tolerance(s, value->low), -2)))
        return 0;
    EACH(d, 0, n) {
        const interval c = trial.centre[d];
        const int is_integer = kind_of(s, d) == FPSO_INTEGER;
        put(open + d,
            (interval){!is_integer && at_most(region[d].low, whole(s, d).low) ? MINUS_INFINITE
                                                                              : region[d].low,
                       !is_integer && at_most(whole(s, d).high, region[d].high) ? INFINITE
                                                                                : region[d].high});
        put(narrow + d, both(region[d], widened(c, scaled(tolerance(s, c.low), -2))));
        if (kind_of(s, d) == FPSO_REAL &&
            !(contains(narrow[d], both(whole(s, d), widened(c, distance))) &&
              (is_root || surrounds(open[d], widened(c, distance)))))
            return 0;
        if (is_root && !at_most(width(c), scaled(tolerance(s, c.low), -2)))
            return 0;
    }
    const int is_only = is_root ? 1 : is_only_minimiser(s, narrow, g->multipliers + s->rows);
    if (is_only < 0)
        return 0;
    put(record + 1, exactly(is_only));
    add_basin(p, record);
    s->shared->progress.fruitless = 0;
    return 1;
}

/* Whether the box led to a new basin. */
static int settle(Level *s, const interval *box, int is_exhausted)
{
    (void)is_exhausted;
    Guess guess;
    int has_converged;
    long *unused;
    const interval *thin = descend(s, box, &guess, &has_converged);
    if (thin && seeks_roots(s->shared) &&
        equality_rows(s, &unused) < real_coordinates(s, NULL, &unused))
        s->shared->progress.has_continuum = 1;
    return thin && has_converged && prove_basin(prover_of(s->shared), &guess, thin);
}

int fpso_settle(Shared *shared, const fpso_interval *floats)
{
    Level *s = &prover_of(shared)->level;
    const interval *box = within_walls(s, floats);
    shared->progress.fruitless++;
    return box && settle(s, box, 1);
}
