/* Decisions taken from the shadows: the forced test and snapping. Each kernel includes this file
 * after lanes.h, with BITS defined.
 *
 * A shadow is at most LIMIT and within 2^-52·LIMIT of the truth. φ − δ takes four shadows and
 * three roundings of sums below 4·LIMIT, so it is within 2^-49·LIMIT; X − edge is closer still.
 * Whatever is nearer to zero than TOLERANCE is left to MPFR. */

#define TOLERANCE (0x1p-48 * (double)FPSO_LIMIT(BITS))

/* φ − δ of the particle whose X has its shadows at `x`; those of its V lie `to_v` further on.
 * δ's shadow is −∞ in the padding, and in a swarm that never forces. */
FPSO_INLINE reals excess(const double *x, size_t to_v, reals g, reals delta)
{
    return size_of(load(x + to_v)) + size_of(g - load(x)) - delta;
}

FPSO_INLINE const double *shadows_of(const fpso_window *w, size_t row, size_t d)
{
    return w->shadows + row * w->stride + d;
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
        const reals gap = excess(shadows_of(w, FPSO_X(w, n), d), w->particles * w->stride,
                                 load(shadows_of(w, FPSO_G(w), d)), load(shadows_of(w, FPSO_DELTA(w), d)));
        store(w->calm_run + d, choose(gap < 0, load(w->calm_run + d) + 1, all(0)));

        const reals x = load(shadows_of(w, FPSO_X(w, n), d));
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

static size_t recount(const fpso_window *window, size_t n)
{
    const fpso_window copy = *window, *w = &copy;
    const size_t to_v = w->particles * w->stride, start = n * w->stride;
    size_t pending = 0;
    for (size_t d = 0; d < w->dims; d += WIDTH) {
        const reals g = load(shadows_of(w, FPSO_G(w), d)), delta = load(shadows_of(w, FPSO_DELTA(w), d));
        const double *const first = shadows_of(w, FPSO_X(w, 0), d);
        reals run = all(0);
        masks calm = ~(masks){0}, unsure = {0};
        size_t at = start;
        do {
            at = (at ? at : to_v) - w->stride;
            const reals gap = excess(first + at, to_v, g, delta);
            unsure |= calm & (size_of(gap) <= TOLERANCE);
            calm &= gap < 0;
            run += (reals)(calm & (masks)all(1));
        } while (at != start && any(calm));
        store(w->calm_run + d, run);
        pending = add_pending(w, pending, d, unsure);
    }
    return pending;
}
