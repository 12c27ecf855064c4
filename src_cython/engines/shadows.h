/* Decisions taken from the shadows: the forced test and snapping. Each kernel includes this file
 * after lanes.h, with BITS defined.
 *
 * A shadow is at most LIMIT and within 2^-52·LIMIT of the truth. φ − δ takes four shadows and
 * three roundings of sums below 4·LIMIT, so it is within 2^-49·LIMIT; X − edge is closer still.
 * Whatever is nearer to zero than TOLERANCE is left to MPFR. */

#define TOLERANCE (0x1p-48 * (double)FPSO_LIMIT(BITS))

/* φ − δ of particle m. δ's shadow is −∞ in the padding, and in a swarm that never forces. */
FPSO_INLINE reals excess(const fpso_window *w, size_t m, size_t d)
{
    const double *shadows = w->shadows + d;
    const size_t stride = w->stride;
    return size_of(load(shadows + FPSO_V(w, m) * stride)) +
           size_of(load(shadows + FPSO_G(w) * stride) - load(shadows + FPSO_X(w, m) * stride)) -
           load(shadows + FPSO_DELTA(w) * stride);
}

FPSO_INLINE size_t add_pending(const fpso_window *w, size_t count, size_t d, masks unsure)
{
    if (__builtin_expect(any(unsure), 0))
        for (int lane = 0; lane < WIDTH; lane++)
            if (unsure[lane])
                w->pending[count++] = (int64_t)d + lane;
    return count;
}

static size_t survey(const fpso_window *window, size_t n)
{
    const fpso_window copy = *window, *w = &copy; /* stores cannot alias a local */
    size_t pending = 0;
    for (size_t d = 0; d < w->dims; d += WIDTH) {
        const reals gap = excess(w, n, d);
        store(w->calm_run + d, choose(gap < 0, load(w->calm_run + d) + 1, all(0)));

        const reals x = load(w->shadows + FPSO_X(w, n) * w->stride + d);
        const reals over_low = x - load(w->low_edge + d), under_high = load(w->high_edge + d) - x;
        reals mid = load(w->shift + d) + x * load(w->unit + d), radius = load(w->blur + d);
        masks side = {0}, unsure = size_of(gap) <= TOLERANCE;
        if (any((over_low <= TOLERANCE) | (under_high <= TOLERANCE))) {
            const masks below = over_low < 0, above = under_high < 0;
            unsure |= (size_of(over_low) <= TOLERANCE) | (size_of(under_high) <= TOLERANCE);
            side = below | (~below & above & 1);
            mid = choose(above, load(w->high_offset + d), mid);
            mid = choose(below, load(w->low_offset + d), mid);
            radius = choose(below | above, all(FPSO_LEAST_RADIUS), radius);
        }
        memcpy(w->side + d, &side, sizeof side);
        store(w->mid + d, mid);
        store(w->radius + d, radius);
        pending = add_pending(w, pending, d, unsure);
    }
    return pending;
}

static size_t recount(const fpso_window *w, size_t n)
{
    size_t pending = 0;
    for (size_t d = 0; d < w->dims; d += WIDTH) {
        reals run = all(0);
        masks calm = ~(masks){0}, unsure = {0};
        for (size_t seen = 0, m = n; seen < w->particles && any(calm); seen++) {
            m = (m ? m : w->particles) - 1;
            const reals gap = excess(w, m, d);
            unsure |= calm & (size_of(gap) <= TOLERANCE);
            calm &= gap < 0;
            run += choose(calm, all(1), all(0));
        }
        store(w->calm_run + d, run);
        pending = add_pending(w, pending, d, unsure);
    }
    return pending;
}
