/* One step of branch and bound (Ichida and Fujii 1979; Hansen 1980).
 *
 * Every global minimiser, or every root, stays in a box that waits, in one that is finished, or in
 * a basin. A box leaves its heap only when what replaces it is certain, so that an error in the
 * middle of a step takes nothing away. */

/* Below this width a side is not split. Once the value is proved in a box, the tolerance is enough.
 * Before that, all bits are used but some that keep the halves apart. */
static real least_width(const Level *s, long d, interval x, int is_sharp)
{
    const real least = scaled(scale_at(s, d, largest(x)), (IS_LAST_RESORT ? 32 : 12) - BITS);
    if (kind_of(s, d) == FPSO_FIXED)
        return INFINITE;
    return is_sharp && kind_of(s, d) == FPSO_REAL ? greater(least, scaled(tolerance(s, x.low), -3))
                                                  : least;
}

/* Adds each side's share in how much one output may change. It fails at an infinite slope. */
static int add_smears(Level *s, real *merits, const real *widths, const interval *slopes)
{
    real total = ZERO;
    for (long d = 0; d < s->n; d++)
        if (below(ZERO, widths[d]))
            total = plus(total, times(widths[d], largest(slopes[d])));
    for (long d = 0; d < s->n && below(ZERO, total); d++)
        if (below(ZERO, widths[d]))
            set(merits + d, plus(merits[d], over(times(widths[d], largest(slopes[d])), total)));
    return is_finite(total);
}

/* The widest side among those whose sum of relative smears (Trombettoni, Araya, Neveu and Chabert,
 * 2011) is at least an eighth of the largest. Smears alone take 70 times the boxes on Michalewicz's
 * function, and widths alone split sides that do not matter. −1 if none can be split. */
static long side_to_split(Level *s, const Pass *p, int is_sharp)
{
    real *widths = reals(s->shared, s->n), *merits = reals(s->shared, s->n);
    EACH(d, 0, s->n)
        if (below(least_width(s, d, p->box[d], is_sharp), width(p->box[d])))
            set(widths + d, width(p->box[d]));
    int has_smears =
        !is_sharp && !p->rows_may_jump &&
        (seeks_roots(s->shared) || (p->slopes && add_smears(s, merits, widths, p->slopes)));
    EACH(row, 0, s->rows)
        if (has_smears && p->is_open[row])
            has_smears = add_smears(s, merits, widths, p->jacobian + row * s->n);
    real most = ZERO, widest = blank();
    for (long d = 0; d < s->n && has_smears; d++)
        most = greater(most, merits[d]);
    long best = -1;
    EACH(d, 0, s->n) {
        if (!below(ZERO, widths[d]) || below(merits[d], scaled(most, -3)))
            continue;
        const real share = below(ZERO, s->spans[d]) ? over(widths[d], s->spans[d]) : widths[d];
        if (best < 0 || below(widest, share)) {
            set(&widest, share);
            best = d;
        }
    }
    return best;
}

/* A box that has lost three tenths of a side gets another pass before it is split. */
static int has_shrunk(Level *s, const interval *before, const interval *after)
{
    for (long d = 0; d < s->n; d++) {
        const real old = width(before[d]);
        if (below(width(after[d]), times(old, number(0.7))) &&
            below(least_width(s, d, before[d], 0), old))
            return 1;
    }
    return 0;
}

/* Each failure makes the pause a quarter longer, so the tries take a vanishing share of the time. */
static void try_to_settle(Level *s, const interval *box, int is_exhausted, int is_urgent)
{
    Backoff *tries = &s->shared->progress.tries[IS_LAST_RESORT][is_exhausted];
    if (tries->wait-- > 0 && !is_urgent)
        return;
    tries->pause =
        settle(s, box, is_exhausted) ? 0 : tries->pause + tries->pause / 4 + (is_exhausted ? 1 : 8);
    tries->wait = tries->pause;
}

/* A floor that misses the ceiling by a few roundings is probably exact, as that of a sum of squares
 * plus 1/3 is, and more bits would prove the value at once. Where the minimisers are sought too,
 * binary64 first gets a fair chance to find that they are few. */
static int lacks_only_bits(const Level *s, real floor)
{
    const real gap = minus(s->ceiling, floor);
    const Progress *progress = &s->shared->progress;
    return !progress->last_box &&
           (s->shared->goal == FPSO_VALUE || progress->tally.boxes > 1 << 17) &&
           below(scaled(tolerance(s, floor), -3), gap) &&
           below(gap, scaled(magnitude(floor), 6 - BITS));
}

static void split(Level *s, int list, interval *box, long d, real floor)
{
    const interval x = {kept(box[d].low), kept(box[d].high)};
    real cut = off_middle(x), next = cut;
    if (kind_of(s, d) == FPSO_INTEGER) {
        cut = floor_of(cut);
        next = add(point(cut), exactly(1)).low;
    }
    put(box + d, (interval){next, x.high});
    push(s, list, box, floor);
    put(box + d, (interval){x.low, cut});
    push(s, list, box, floor);
}

static void step(Level *s, int list)
{
    Records *heap = s->lists + list;
    const interval *before = entries_of(s->shared, heap->bytes, 1, s->n);
    Pass p = pass_over(s, before, floor_in(heap));
    int stays = contract(s, &p), is_again = 0;
    long side = -1;
    if (stays) {
        /* Beside a smooth minimum, f rises only by the square of the distance. */
        const real margin = scaled(times(tolerance(s, s->ceiling), s->unit), -8);
        const int is_sharp = !seeks_roots(s->shared) && is_finite(s->ceiling) &&
                             at_most(minus(s->ceiling, p.floor), margin);
        is_again = has_shrunk(s, before, p.box);
        p.is_exhausted |= !IS_LAST_RESORT && list == WAITING && lacks_only_bits(s, p.floor);
        if (!is_again && !p.is_exhausted)
            side = side_to_split(s, &p, is_sharp);
        const int is_last = !is_again && side < 0;
        /* This is the last chance to prove a root, or that a single point is feasible. */
        const int is_single = !has_side(s, p.box, FPSO_REAL) && !has_side(s, p.box, FPSO_INTEGER);
        const int is_urgent =
            is_last && (seeks_roots(s->shared) || (IS_LAST_RESORT && s->rows && is_single));
        try_to_settle(s, p.box, is_last, is_urgent);
        stays = at_most(p.floor, s->ceiling) && (!is_last || leave_basins(s, p.box));
        if (stays && is_last && list == WAITING)
            set_aside(s, p.box, p.floor);
    }
    fpso_make_room(s->shared, heap, heap->count + 1);
    pop(heap);
    if (list == WAITING)
        s->shared->progress.tally.volume -= volume_of(s, before);
    if (stays && is_again)
        push(s, list, p.box, p.floor);
    else if (stays && side >= 0)
        split(s, list, p.box, side, p.floor);
}
