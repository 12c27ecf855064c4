/* The tests that make a region a *basin*, which branch and bound need not search.
 *
 * For roots, a basin holds at most one. That is so if ‖I − C·J‖ < 1 for the slopes J of some of the
 * equations, since then h(x) = h(y) gives x − y = (I − C·J)·(x − y), and so x = y.
 *
 * For minima, let L = f − Σ λ·c over the rows and walls c, with λ ≥ 0 for inequalities. At a feasible
 * point of the region λ·c ≥ ρ·c², for any ρ ≥ 0 at an equality and for ρ ≤ λ / max c otherwise. Let
 * x = z + d for a centre z, and let the slopes of c be within Δ of a row j. Then
 *
 *     c(x)² ≥ (j·d)²/2 − 2·c(z)² − 2·(Δ·|d|)²,  and  (Δ·|d|)² ≤ (Δ·w)·Σ Δ_k·d_k²/w_k
 *
 * for any weights w > 0. With Taylor's theorem for L, whose Hessian is H, that gives
 *
 *     f(x) ≥ L(z) − 2·Σ ρ·c(z)² + ∇L(z)·d + dᵀM·d/2,  M = H + Σ ρ·(jᵀj − 4·(Δ·w)·diag(Δ/w)).
 *
 * So if M is at least μ > 0, every feasible point that is no higher than one near z is near z too.
 * This is the second-order sufficient condition, made to hold on a whole region. */

static int is_injective(Level *s, const real *weights, long count)
{
    long *rows;
    const interval *jacobian = jacobian_of(s);
    const long equalities = equality_rows(s, &rows);
    const Basis basis = basis_of(s, jacobian, rows, equalities, weights);
    EACH(i, 0, basis.count) {
        interval sum = point(ZERO);
        for (long j = 0; j < basis.count; j++)
            sum = add(sum, mul(sizes_of(defect(s, &basis, jacobian, i, j)),
                               point(weights[basis.columns[j]])));
        if (may_jump(flags_of(s, &s->box, 1 + basis.rows[i])) ||
            !below(sum.high, weights[basis.columns[i]]))
            return 0;
        attend(s->shared, count * count * (1 + BITS / 64));
    }
    return basis.count == count;
}

/* A positive lower bound on the eigenvalues of each symmetric matrix within m, or else 0.
 *
 * The rows of P are conjugate for m's middle, so that T = P·m·Pᵀ is near I. Gershgorin's discs
 * bound T from below by some δ, and then m is at least δ/‖P‖². */
static real least_eigenvalue(Level *s, const interval *m, long size)
{
    real *a = reals(s->shared, size * size), *p = reals(s->shared, size * size);
    EACH(k, 0, size * size) {
        set(a + k, middle(m[k]));
        set(p + k, number(k / size == k % size));
    }
    EACH(k, 0, size) {
        const real pivot = a[k * size + k];
        if (!(below(ZERO, pivot) && is_finite(pivot)))
            return ZERO;
        EACH(i, k + 1, size) {
            const real factor = over(a[i * size + k], pivot);
            subtract_row(s, a + i * size, factor, a + k * size, k + 1, size);
            subtract_row(s, p + i * size, factor, p + k * size, 0, k + 1);
        }
        const real root = image(OP_sqrt, point(pivot)).high;
        EACH(j, 0, k + 1) {
            set(p + k * size + j, over(p[k * size + j], root));
            if (!is_finite(p[k * size + j]))
                return ZERO;
        }
    }
    interval *row = intervals(s->shared, size), *norm = intervals(s->shared, 1);
    real least = kept(INFINITE);
    EACH(i, 0, size) {
        EACH(j, 0, size) {
            put(row + j, point(ZERO));
            EACH(k, 0, i + 1)
                if (!is_zero(m[k * size + j]))
                    put(row + j, add(row[j], mul(m[k * size + j], point(p[i * size + k]))));
            put(norm, add(*norm, sqr(point(p[i * size + j]))));
        }
        interval *disc = intervals(s->shared, 1);
        EACH(j, 0, size) {
            interval entry = point(ZERO);
            for (long k = 0; k <= j; k++)
                entry = add(entry, mul(row[k], point(p[j * size + k])));
            put(disc, i == j ? add(*disc, entry) : sub(*disc, sizes_of(entry)));
        }
        if (!below(ZERO, disc->low))
            return ZERO;
        set(&least, lesser(least, disc->low));
        attend(s->shared, size * size * (1 + BITS / 64));
    }
    return size ? quotient(point(least), *norm).low : number(1);
}

/* Adds one row's term to M. */
static void stiffen(Level *s, interval *m, const long *among, long count, const interval *slopes,
                    const real *weights, real rho)
{
    interval *middles = intervals(s->shared, count), *spreads = intervals(s->shared, count);
    interval total = point(ZERO);
    for (long k = 0; k < count; k++) {
        const interval slope = slopes[among[k]];
        put(middles + k, point(is_bounded(slope) ? middle(slope) : ZERO));
        put(spreads + k, (interval){ZERO, largest(sub(slope, middles[k]))});
        total = add(total, mul(spreads[k], point(weights[among[k]])));
    }
    EACH(i, 0, count) {
        const interval loss =
            mul(mul(exactly(4), total), quotient(spreads[i], point(weights[among[i]])));
        put(m + i * (count + 1), sub(m[i * (count + 1)], mul(point(rho), loss)));
        EACH(j, 0, count)
            put(m + i * count + j,
                add(m[i * count + j], mul(point(rho), mul(middles[i], middles[j]))));
    }
}

/* Finds μ and an upper bound on Σ ρ over the rows. A wall's multiplier is negative at the high one. */
static int curves_upwards(Level *s, const interval *region, const interval *multipliers,
                          const real *weights, real *curvature, real *stiffness)
{
    long *among;
    const long count = real_coordinates(s, NULL, &among);
    if (flags_of(s, &s->box, 0))
        return 0;
    const interval *jacobian = jacobian_of(s);
    find_gradient(s, multipliers, intervals(s->shared, s->n));
    interval *m = hessian_of(s, among, count), *total = intervals(s->shared, 1);
    real bend = blank();
    EACH(k, 0, count * count)
        set(&bend, plus(bend, times(largest(m[k]),
                                    times(weights[among[k / count]], weights[among[k % count]]))));
    EACH(row, 0, s->rows) {
        const interval value = output(s, &s->box, 1 + row), multiplier = multipliers[row];
        if (is_zero(multiplier) && !is_equality(s, row))
            continue;
        if (flags_of(s, &s->box, 1 + row))
            return 0;
        real rho = quotient(multiplier, (interval){ZERO, greater(value.high, ZERO)}).low;
        if (is_equality(s, row)) { /* enough to outweigh H, and to grow as the region shrinks */
            const real size = largest(value),
                       wanted = plus(times(largest(multiplier), size), scaled(bend, 4));
            rho = over(below(ZERO, wanted) ? wanted : number(1), times(size, size));
        }
        if (!(below(ZERO, rho) && is_finite(rho)))
            continue;
        stiffen(s, m, among, count, jacobian + row * s->n, weights, rho);
        put(total, add(*total, point(rho)));
    }
    EACH(k, 0, count) { /* a wall's slope is exact and its c(z) is 0, so it adds 2ρ */
        const long d = among[k];
        const interval multiplier = multipliers[s->rows + d];
        if (has_zero(multiplier))
            continue;
        const interval wall = below(ZERO, multiplier.low) ? s->low_walls[d] : s->high_walls[d];
        const real rho =
            quotient(sizes_of(multiplier), (interval){ZERO, largest(sub(region[d], wall))}).low;
        if (below(ZERO, rho))
            put(m + k * (count + 1), add(m[k * (count + 1)], mul(exactly(2), point(rho))));
    }
    set(curvature, least_eigenvalue(s, m, count));
    set(stiffness, total->high);
    return below(ZERO, *curvature) && is_finite(*stiffness);
}

/* The integers are points in the region. For roots, the last three arguments are not used. */
static int is_basin(Level *s, const interval *region, const interval *multipliers, real *curvature,
                    real *stiffness)
{
    real *weights = reals(s->shared, s->n);
    long count = 0;
    for (long d = 0; d < s->n; d++) {
        if (kind_of(s, d) != FPSO_REAL)
            continue;
        set(weights + d, width(region[d]));
        if (!(below(ZERO, weights[d]) && is_finite(weights[d])))
            return 0;
        count++;
    }
    evaluate_on(s, &s->box, region);
    evaluate(s, &s->box, SLOPES, SLOPES);
    return seeks_roots(s->shared)
               ? is_injective(s, weights, count)
               : curves_upwards(s, region, multipliers, weights, curvature, stiffness);
}

/* Takes from a box what the basins cover, where that leaves a box. It returns 0 if nothing is left. */
static int leave_basins(Level *s, interval *box)
{
    const Records *regions = s->lists + REGIONS;
    EACH(k, 0, regions->count) {
        long outside = 0, last = 0;
        for (long d = 0; d < s->n && outside < 2; d++) {
            const interval side = entry_of(record_at(regions, k), d);
            if (!contains(side, box[d])) {
                outside += 1 + (are_apart(side, box[d]) || kind_of(s, d) != FPSO_REAL);
                last = d;
            }
        }
        if (!outside)
            return 0;
        const interval side = entry_of(record_at(regions, k), last);
        if (outside == 1 && at_most(side.low, box[last].low))
            set(&box[last].low, side.high);
        else if (outside == 1 && at_most(box[last].high, side.high))
            set(&box[last].high, side.low);
    }
    return 1;
}

static void exclude(Level *s, const interval *region)
{
    Records *regions = s->lists + REGIONS;
    fpso_make_room(s->shared, regions, regions->count + 1);
    pack_all(record_at(regions, regions->count++), region, s->n);
}
