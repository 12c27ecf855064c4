/* The proof that a thin box holds a feasible point (Krawczyk 1969; Moore 1977).
 *
 * Some rows h are solved for as many coordinates, and the others stay as they are. With any matrix
 * C, and slopes J of h on a box X around c, the map x − C·h(x) takes X into
 *
 *     K = c − C·h(c) + (I − C·J)·(X − c).
 *
 * If K lies in the interior of X, then C is regular, and by Brouwer's theorem h has a zero in K. */

/* Entry (i, j) of I − C·J. */
static interval defect(const Level *s, const Basis *basis, const interval *jacobian, long i, long j)
{
    return sub(exactly(i == j), preconditioned(basis, i, jacobian + basis->columns[j], s->n));
}

/* Whether f is defined on the box, and each row holds there that the basis does not solve. */
static int rest_holds(Level *s, const interval *box, const Basis *basis)
{
    evaluate_on(s, &s->centre, box);
    if (may_be_undefined(flags_of(s, &s->centre, 0)))
        return 0;
    for (long row = 0; row < s->rows; row++)
        if (certainly_fails(s, &s->centre, row))
            return 0;
    for (long row = 0; row < s->rows; row++) {
        int holds = certainly_holds(s, &s->centre, row);
        for (long k = 0; basis && k < basis->count; k++)
            holds |= basis->rows[k] == row;
        if (!holds && !holds_exactly(s, row, box))
            return 0;
    }
    return 1;
}

/* `box` comes as a point within the bounds. On success it holds a feasible point, and `centre` has
 * the values on it. */
static int prove_feasible(Level *s, interval *box, const Basis *basis)
{
    if (rest_holds(s, box, NULL))
        return 1;
    const long size = basis->count;
    interval *values = row_values(s, &s->centre), *steps = intervals(s->shared, size);
    interval *around = copy_of(s->shared, box, s->n), *offsets = intervals(s->shared, size);
    /* An inequality is solved for a little more than 0, so that one which repeats it holds too. */
    EACH(k, 0, size) {
        interval *value = values + basis->rows[k];
        if (!is_bounded(*value))
            return 0;
        if (!is_equality(s, basis->rows[k]))
            put(value, sub(*value, point(scaled(plus(width(*value), largest(*value)), 6))));
    }
    EACH(k, 0, size) {
        const long d = basis->columns[k];
        put(steps + k, preconditioned(basis, k, values, 1));
        const real least = scaled(scale_at(s, d, box[d].low), 8 - BITS);
        put(around + d, widened(box[d], plus(scaled(largest(steps[k]), 2), least)));
        put(offsets + k, sub(around[d], box[d]));
        if (!is_bounded(around[d]))
            return 0;
    }
    evaluate_on(s, &s->box, around);
    evaluate(s, &s->box, SLOPES, SLOPES);
    const interval *jacobian = jacobian_of(s);
    EACH(i, 0, size) {
        const long d = basis->columns[i];
        put(box + d, sub(box[d], steps[i]));
        EACH(j, 0, size)
            put(box + d, add(box[d], mul(defect(s, basis, jacobian, i, j), offsets[j])));
        const interval bounds = {s->low_walls[d].high, s->high_walls[d].low};
        if (may_jump(flags_of(s, &s->box, 1 + basis->rows[i])) || !surrounds(around[d], box[d]) ||
            !contains(bounds, box[d]))
            return 0;
        attend(s->shared, size * size * (1 + BITS / 64));
    }
    return size && rest_holds(s, box, basis);
}
