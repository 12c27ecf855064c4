/* A tape's values and derivatives on a box.
 *
 * A value encloses the node at those points of the box at which it is defined, and its flags are
 * those of elementary/intervals.h, for the real coordinates. Where an output has at most a kink, its
 * slopes S hold the mean value theorem: f(x) − f(y) lies in S·(x − y) for all x and y in the box. */

static inline int may_jump(unsigned flags) { return (flags & FPSO_MAY_JUMP) != 0; }
static inline int may_be_undefined(unsigned flags) { return (flags & FPSO_MAY_BE_UNDEFINED) != 0; }

/* What is known of a condition. With a kink it may change just beyond the box. */
typedef struct {
    int may_fail, may_hold, has_kink;
} Truth;

/* Any number but 0 is true, and so is an undefined one. */
static Truth truth_of(const Level *s, const Values *v, int32_t i)
{
    const Op op = s->tape->nodes[i].op;
    const int is_truth = OP_less <= op && op <= OP_or, may_fail = has_zero(v->at[i]);
    return (Truth){may_fail, !is_zero(v->at[i]) || may_be_undefined(v->flags[i]),
                   v->flags[i] || (may_fail && !is_truth && i >= s->tape->starts[VALUES]) ||
                       (may_fail && i < s->n)};
}

/* A comparison with an undefined value fails, as it does with NaN. */
static Truth compared(Op op, interval a, interval b, unsigned flags)
{
    if (is_empty(a) || is_empty(b))
        return (Truth){1, 0, 1};
    const int is_apart = are_apart(a, b), has_kink = flags || !is_apart;
    const int is_partial = may_be_undefined(flags);
    if (op == OP_less)
        return (Truth){is_partial || at_most(b.low, a.high), below(a.low, b.high), has_kink};
    if (op == OP_less_equal)
        return (Truth){is_partial || below(b.low, a.high), at_most(a.low, b.high), has_kink};
    return (Truth){is_partial || !is_point(hull(a, b)), !is_apart, has_kink};
}

static interval decide(const Level *s, const Values *v, const Node *node, unsigned *flags)
{
    const int32_t a = node->operands[0], b = node->operands[1], c = node->operands[2];
    Truth t = node->op == OP_where || node->op >= OP_and
                  ? truth_of(s, v, a)
                  : compared(node->op, v->at[a], v->at[b], *flags);
    if (node->op == OP_where) {
        if (t.may_fail && t.may_hold) {
            *flags = JUMP | v->flags[b] | v->flags[c];
            return hull(v->at[b], v->at[c]);
        }
        *flags = v->flags[t.may_hold ? b : c] | (t.has_kink ? KINK : 0);
        return v->at[t.may_hold ? b : c];
    }
    if (node->op == OP_unequal)
        t = (Truth){t.may_hold, t.may_fail, t.has_kink};
    if (node->op >= OP_and) {
        const Truth u = truth_of(s, v, b);
        const int has_kink = t.has_kink || u.has_kink;
        t = node->op == OP_and
                ? (Truth){t.may_fail || u.may_fail, t.may_hold && u.may_hold, has_kink}
                : (Truth){t.may_fail && u.may_fail, t.may_hold || u.may_hold, has_kink};
    }
    *flags = t.may_fail && t.may_hold ? JUMP : t.has_kink ? KINK : 0;
    return (interval){number(!t.may_fail), number(t.may_hold)};
}

static inline interval chain(interval a, interval b) { return mul(or_entire(a), or_entire(b)); }

static inline interval value_of(Level *s, const Values *v, const Node *node, unsigned *flags)
{
    const int32_t i = node->operands[0], j = node->operands[1];
    const interval a = v->at[i], b = v->at[j];
    *flags = v->flags[i] | v->flags[j];
    switch (node->op) {
    case OP_add:
        return add(a, b);
    case OP_sub:
        return sub(a, b);
    case OP_mul:
        return mul(a, b);
    case OP_neg:
        return neg(a);
    case OP_sqr:
        return is_empty(a) ? a : sqr(a);
    case OP_chain:
        if (*flags && ((is_zero(a) && !v->flags[i]) || (is_zero(b) && !v->flags[j])))
            *flags = 0;
        return chain(a, b);
    case OP_where ... OP_or:
        return decide(s, v, node, flags);
    default:
        if (is_empty(a) || is_empty(b))
            return EMPTY;
        if (node->op == OP_special)
            return special(s->shared, node->name, a, flags);
        /* An exponent that is whole on the box may not be so beyond it. */
        if ((node->op == OP_pow || node->op == OP_pow_int) && !s->tape->nodes[j].is_discrete &&
            at_most(a.low, ZERO))
            *flags |= KINK;
        return operate(node->op, a, b, flags);
    }
}

/* The stages from `first` to `last`. Those before them must be known. */
static void evaluate(Level *s, Values *v, int first, int last)
{
    const Node *nodes = s->tape->nodes;
    const long start = s->tape->starts[first], end = s->tape->starts[last + 1];
    EACH(i, start, end) {
        unsigned flags;
        if (nodes[i].op == OP_input)
            continue;
        put(v->at + i, value_of(s, v, nodes + i, &flags));
        v->flags[i] = (uint8_t)(flags == KINK && nodes[i].is_discrete ? 0 : flags);
        if (IS_LAST_RESORT)
            attend(s->shared, BITS);
    }
    attend(s->shared, end - start);
}

static void evaluate_on(Level *s, Values *v, const interval *box)
{
    put_all(v->at, box, s->n);
    evaluate(s, v, VALUES, VALUES);
}

/* f is output 0, and row r is output 1 + r. */
static inline interval output(const Level *s, const Values *v, long k)
{
    return v->at[s->tape->outputs[k]];
}

static inline unsigned flags_of(const Level *s, const Values *v, long k)
{
    return v->flags[s->tape->outputs[k]];
}

static inline interval allowed(const Level *s, long row)
{
    return is_equality(s, row) ? point(ZERO) : NOT_NEGATIVE;
}

static inline int certainly_holds(const Level *s, const Values *v, long row)
{
    return contains(allowed(s, row), output(s, v, 1 + row)) &&
           !may_be_undefined(flags_of(s, v, 1 + row));
}

static inline int certainly_fails(const Level *s, const Values *v, long row)
{
    return is_empty(both(allowed(s, row), output(s, v, 1 + row)));
}

/* After the stage SLOPES: the gradient of f − Σ multiplier·row. NULL stands for no multipliers. */
static void find_gradient(Level *s, const interval *multipliers, interval *gradient)
{
    EACH(row, 0, s->rows)
        put(s->box.at + s->n + row, multipliers ? neg(multipliers[row]) : point(ZERO));
    evaluate(s, &s->box, GRADIENT, GRADIENT);
    for (long d = 0; d < s->n; d++)
        put(gradient + d, or_entire(s->box.at[s->tape->gradient[d]]));
}

/* The forward mode along coordinate d, up to a stage. It marks the nodes that d reaches. */
static void sweep(Level *s, long d, int last)
{
    const Tape *tape = s->tape;
    const long end = tape->starts[last + 1];
    memset(s->marks, 0, (size_t)end);
    s->marks[d] = 1;
    put(s->tangents + d, s->box.at[tape->one]);
    EACH(i, tape->starts[VALUES], end) {
        const Node *node = tape->nodes + i;
        for (int k = 0; k < 3; k++) {
            const int32_t partial = node->partials[k], operand = node->operands[k];
            if (partial < 0 || !s->marks[operand])
                continue;
            const interval t = s->tangents[operand];
            const interval share = partial == tape->one ? t : chain(s->box.at[partial], t);
            put(s->tangents + i, s->marks[i] ? add(s->tangents[i], share) : share);
            s->marks[i] = 1;
        }
    }
    attend(s->shared, end * (1 + BITS / 64));
}

static inline interval tangent_of(const Level *s, int32_t i)
{
    return s->marks[i] ? s->tangents[i] : point(ZERO);
}

/* After the stage SLOPES: the slopes of each row in turn. Those in a fixed coordinate are 0. */
static interval *jacobian_of(Level *s)
{
    interval *jacobian = intervals(s->shared, s->rows * s->n);
    for (long d = 0; d < s->n && s->rows; d++) {
        if (kind_of(s, d) == FPSO_FIXED)
            continue;
        sweep(s, d, VALUES);
        for (long row = 0; row < s->rows; row++)
            put(jacobian + row * s->n + d, tangent_of(s, s->tape->outputs[1 + row]));
    }
    return jacobian;
}

/* After `find_gradient`: its derivatives in some coordinates, where all that it sums is smooth. */
static interval *hessian_of(Level *s, const long *among, long count)
{
    interval *hessian = intervals(s->shared, count * count);
    evaluate(s, &s->box, CURVATURES, CURVATURES);
    for (long j = 0; j < count; j++) {
        sweep(s, among[j], GRADIENT);
        for (long i = 0; i < count; i++)
            put(hessian + j * count + i, tangent_of(s, s->tape->gradient[among[i]]));
    }
    return hessian;
}

/* Lists the real coordinates, less those that are `held`, which may be NULL. */
static long real_coordinates(Level *s, const signed char *held, long **among)
{
    long count = 0;
    *among = take(s->shared, s->n * (long)sizeof(long));
    for (long d = 0; d < s->n; d++)
        if (kind_of(s, d) == FPSO_REAL && !(held && held[d]))
            (*among)[count++] = d;
    return count;
}

/* The answer to FPSO_ENCLOSE, and its length. */
static long enclose(Level *s, const interval *box, interval *answer)
{
    long *among, length = 0;
    evaluate_on(s, &s->box, box);
    for (long k = 0; k <= s->rows; k++) {
        put(answer + length++, output(s, &s->box, k));
        put(answer + length++, exactly(flags_of(s, &s->box, k)));
    }
    evaluate(s, &s->box, SLOPES, SLOPES);
    find_gradient(s, NULL, answer + length);
    put_all(answer + length + s->n, jacobian_of(s), s->rows * s->n);
    length += (1 + s->rows) * s->n;
    const long count = seeks_roots(s->shared) ? 0 : real_coordinates(s, NULL, &among);
    if (count)
        put_all(answer + length, hessian_of(s, among, count), count * count);
    return length + count * count;
}
