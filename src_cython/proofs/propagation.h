/* Forward-backward propagation: HC4-revise (Benhamou, Goualard, Granvilliers and Puget, 1999), on a
 * graph rather than a tree (Schichl and Neumaier, 2005).
 *
 * At each point that is sought, a *marked* node is defined and lies in its interval. Going back
 * through the tape, each marked node narrows its operands to the values that can give such a result.
 * Every function here returns 0 if nothing is left. */

static inline int is_constant(const Level *s, int32_t i)
{
    return s->n <= i && i < s->tape->starts[VALUES];
}

/* A constant serves every box, so it stays as it is. */
static inline int narrow(Level *s, int32_t i, interval to)
{
    interval *now = s->box.at + i;
    if (contains(to, *now)) { /* a node that may be undefined still passes on its domain */
        s->marks[i] |= may_be_undefined(s->box.flags[i]);
        return 1;
    }
    const interval left = both(*now, to);
    if (is_empty(left) || is_constant(s, i))
        return !is_empty(left);
    put(now, left);
    s->marks[i] = 1;
    return 1;
}

/* The x in `within` for which x·factor can lie in `product`. */
static inline interval cofactors(interval within, interval product, interval factor)
{
    if (!has_zero(factor))
        return both(within, quotient(product, factor));
    if (has_zero(product))
        return within;
    const interval sides[] = {{factor.low, ZERO}, {ZERO, factor.high}};
    return hull(is_zero(sides[0]) ? EMPTY : both(within, quotient(product, sides[0])),
                is_zero(sides[1]) ? EMPTY : both(within, quotient(product, sides[1])));
}

static inline interval of_either_sign(interval within, interval sizes)
{
    return hull(both(within, sizes), both(within, neg(sizes)));
}

/* The x ≥ 0 for which x^exponent can lie in z. The exponent is not 0. */
static interval bases(interval z, interval exponent)
{
    unsigned unused = 0;
    z = both(z, NOT_NEGATIVE);
    return is_empty(z) ? z : operate(OP_pow, z, quotient(exactly(1), exponent), &unused);
}

static interval before_power(interval a, interval b, interval z)
{
    if (has_zero(b))
        return a;
    if (!is_point(b) || !same(floor_of(b.low), b.low)) {
        const int is_unsigned = at_most(ZERO, a.low) || below(b.high, ceiling_of(b.low));
        return is_unsigned ? both(bases(z, b), NOT_NEGATIVE) : a;
    }
    if (same(floor_of(scaled(b.low, -1)), scaled(b.low, -1)))
        return of_either_sign(a, bases(z, b));
    return hull(both(a, bases(z, b)), both(a, neg(bases(neg(z), b))));
}

/* The x at which sin, cos or tan has certain values lie in pieces: piece k is (k − shift)·π plus
 * some `angles` within ±π/2, whose sign alternates except for tan. This bounds the first x ≥ low. */
static real first_angle(real low, interval angles, Op op)
{
    if (!below(magnitude(low), number(0x1p40)))
        return low;
    const double shift = op == OP_cos ? 0.5 : 0;
    const double k = as_double(floor_of(add(quotient(point(low), PI), exactly(0.5 + shift)).low));
    const interval odd = op == OP_tan ? angles : neg(angles);
    const interval piece = add(mul(exactly(k - shift), PI), (int64_t)k & 1 ? odd : angles);
    if (at_most(low, piece.high))
        return piece.low;
    return add(mul(exactly(k + 1 - shift), PI), (int64_t)k & 1 ? angles : odd).low;
}

/* The last x is the first of −x, at which cos has the same value and the others the opposite. */
static interval before_wave(interval a, interval z, Op op)
{
    const interval angles = image(op == OP_tan ? OP_atan : OP_asin, z);
    if (is_empty(angles))
        return angles;
    const real low = first_angle(a.low, angles, op);
    const real high =
        opposite(first_angle(opposite(a.high), op == OP_cos ? angles : neg(angles), op));
    return at_most(low, high) ? (interval){low, high} : EMPTY;
}

/* Not for the waves and cosh, which have many inverses. */
static Op inverse_of(Op op)
{
    static const Op pairs[][2] = {
        {OP_exp, OP_log},    {OP_exp2, OP_log2},  {OP_exp10, OP_log10}, {OP_expm1, OP_log1p},
        {OP_sinh, OP_asinh}, {OP_tanh, OP_atanh}, {OP_asin, OP_sin},    {OP_acos, OP_cos},
        {OP_atan, OP_tan},   {OP_acosh, OP_cosh}, {OP_set, OP_set},
    };
    for (size_t k = 0; k < sizeof(pairs) / sizeof(*pairs); k++)
        for (int side = 0; side < 2; side++)
            if (pairs[k][side] == op)
                return pairs[k][!side];
    return OP_input;
}

/* The least of a and b is z. `sign` is −1 for the largest. */
static int before_least(Level *s, int32_t i, int32_t j, interval z, int sign)
{
    const interval beyond = sign > 0 ? (interval){z.low, INFINITE} : up_to(z.high);
    return narrow(s, i, are_apart(s->box.at[j], z) ? z : beyond) &&
           narrow(s, j, are_apart(s->box.at[i], z) ? z : beyond);
}

static inline int revise(Level *s, long at)
{
    const Node *node = s->tape->nodes + at;
    const int32_t i = node->operands[0], j = node->operands[1];
    const interval *v = s->box.at, z = v[at];
    switch (node->op) {
    case OP_add:
        return narrow(s, i, sub(z, v[j])) && narrow(s, j, sub(z, v[i]));
    case OP_sub:
        return narrow(s, i, add(z, v[j])) && narrow(s, j, sub(v[i], z));
    case OP_chain: /* a factor may be undefined where the other is 0 */
        if (may_be_undefined(s->box.flags[i] | s->box.flags[j]))
            return 1;
        /* fall through */
    case OP_mul:
        return (is_constant(s, i) || narrow(s, i, cofactors(v[i], z, v[j]))) &&
               (is_constant(s, j) || narrow(s, j, cofactors(v[j], z, v[i])));
    case OP_div:
        return narrow(s, i, mul(z, v[j])) && narrow(s, j, cofactors(v[j], v[i], z));
    case OP_neg:
        return narrow(s, i, neg(z));
    case OP_sqr:
        return narrow(s, i, of_either_sign(v[i], image(OP_sqrt, z)));
    case OP_abs:
        return narrow(s, i, of_either_sign(v[i], z));
    case OP_cosh:
        return narrow(s, i, of_either_sign(v[i], image(OP_acosh, z)));
    case OP_sqrt:
        return narrow(s, i, sqr(z));
    case OP_cbrt:
        return narrow(s, i, mul(z, sqr(z)));
    case OP_hypot:
        return narrow(s, i, of_either_sign(v[i], image(OP_sqrt, sub(sqr(z), sqr(v[j]))))) &&
               narrow(s, j, of_either_sign(v[j], image(OP_sqrt, sub(sqr(z), sqr(v[i])))));
    case OP_pow:
    case OP_pow_int:
        if (!narrow(s, i, before_power(v[i], v[j], z)))
            return 0;
        return is_point(v[j]) || at_most(v[i].low, ZERO) ||
               narrow(s, j, cofactors(v[j], image(OP_log, z), image(OP_log, v[i])));
    case OP_sin:
    case OP_cos:
    case OP_tan:
        return narrow(s, i, before_wave(v[i], z, node->op));
    case OP_minimum:
    case OP_maximum:
        return before_least(s, i, j, z, node->op == OP_minimum ? 1 : -1);
    case OP_where: { /* the result is that of a branch which can give it */
        const int32_t k = node->operands[2];
        const int may_be_first = !is_empty(both(v[j], z)), may_be_second = !is_empty(both(v[k], z));
        return may_be_first == may_be_second ? may_be_first : narrow(s, may_be_first ? j : k, z);
    }
    default: {
        const Op inverse = inverse_of(node->op);
        return inverse == OP_input || narrow(s, i, image(inverse, z));
    }
    }
}

/* From the marked nodes up to a stage, down to the coordinates. */
static int propagate(Level *s, int last)
{
    const long end = s->tape->starts[last + 1], count = end - s->tape->starts[VALUES];
    EACH(k, 0, count) {
        if (s->marks[end - 1 - k] && !revise(s, end - 1 - k))
            return 0;
        if (IS_LAST_RESORT)
            attend(s->shared, BITS);
    }
    return 1;
}
