/* The operations of elementary/intervals.h, with the same flags, on ends in MPFR. MPFR rounds each
 * function correctly in the direction that it is asked for. */

static real down(Binary f, real a, real b) { return rounded(f, a, b, MPFR_RNDD); }
static real up(Binary f, real a, real b) { return rounded(f, a, b, MPFR_RNDU); }

static interval add(interval a, interval b)
{
    return (interval){down(context->add, a.low, b.low), up(context->add, a.high, b.high)};
}

static interval sub(interval a, interval b)
{
    return (interval){down(context->sub, a.low, b.high), up(context->sub, a.high, b.low)};
}

static interval products(real a, real b, real c, real d)
{
    return (interval){down(context->mul, a, b), up(context->mul, c, d)};
}

/* Once a factor of exactly 0 is dealt with, no case multiplies 0 by an infinity. */
static interval mul(interval a, interval b)
{
    if (is_empty(a) || is_empty(b))
        return EMPTY;
    if (is_zero(a) || is_zero(b))
        return point(ZERO);
    const int is_up = at_most(ZERO, b.low), is_down = at_most(b.high, ZERO);
    if (at_most(ZERO, a.low))
        return products(is_up ? a.low : a.high, b.low, is_down ? a.low : a.high, b.high);
    if (at_most(a.high, ZERO))
        return products(is_down ? a.high : a.low, b.high, is_up ? a.high : a.low, b.low);
    if (is_up || is_down)
        return is_up ? products(a.low, b.high, a.high, b.high)
                     : products(a.high, b.low, a.low, b.low);
    return hull(products(a.low, b.high, a.low, b.low), products(a.high, b.low, a.high, b.high));
}

static interval sqr(interval a)
{
    const interval size = is_empty(a) ? a : sizes_of(a);
    return products(size.low, size.low, size.high, size.high);
}

static interval flagged(interval a, unsigned *flags, unsigned flag)
{
    *flags |= flag;
    return a;
}

static interval divided(interval a, interval b, unsigned *flags)
{
    if (below(b.low, ZERO) && at_most(b.high, ZERO))
        return divided(neg(a), neg(b), flags);
    if (below(ZERO, b.low))
        return (interval){down(context->div, a.low, at_most(ZERO, a.low) ? b.high : b.low),
                          up(context->div, a.high, at_most(a.high, ZERO) ? b.high : b.low)};
    *flags |= UNDEFINED;
    if (below(b.low, ZERO) || is_zero(b))
        return ENTIRE;
    return mul(a, (interval){down(context->div, number(1), b.high), INFINITE});
}

/* Around a result that was rounded down, with MPFR's word on whether it is exact. */
static interval upward_from(real low, int is_inexact)
{
    real high = kept(low);
    if (is_inexact)
        context->nextabove(high);
    return (interval){low, high};
}

static interval at(Op op, real x)
{
    real y = blank();
    return upward_from(y, ((Unary)context->routines[op])(y, x, MPFR_RNDD));
}

static interval at_pair(Binary f, real a, real b)
{
    real y = blank();
    return upward_from(y, f(y, a, b, MPFR_RNDD));
}

static interval at_ends(Op op, interval a)
{
    return is_point(a) ? at(op, a.low) : hull(at(op, a.low), at(op, a.high));
}

static interval at_corners(Binary f, interval a, interval b)
{
    interval y = EMPTY;
    for (int i = is_point(a); i < 2; i++)
        for (int j = is_point(b); j < 2; j++)
            y = hull(y, at_pair(f, i ? a.high : a.low, j ? b.high : b.low));
    return y;
}

/* A value at a pole says nothing. */
static interval off_pole(interval y)
{
    return same(y.low, INFINITE) || same(y.high, MINUS_INFINITE) ? ENTIRE : y;
}

static interval monotone(Op op, interval a, double first, double last, unsigned at_edge,
                         unsigned *flags)
{
    const interval domain = {number(first), number(last)};
    if (!contains(domain, a))
        *flags |= UNDEFINED;
    if (is_empty(a = both(a, domain)))
        return EMPTY;
    if (same(a.low, domain.low) || (is_finite(a.high) && same(a.high, domain.high)))
        *flags |= at_edge;
    return off_pole(at_ends(op, a));
}

static int is_odd(real whole) { return !same(floor_of(scaled(whole, -1)), scaled(whole, -1)); }

static interval power(interval a, interval b, unsigned *flags)
{
    const int has_whole = at_most(ceiling_of(b.low), b.high);
    if (has_whole && is_point(b)) {
        if (below(b.low, ZERO) && has_zero(a))
            return divided(exactly(1), power(a, neg(b), flags), flags);
        return at_corners(context->pow, is_odd(b.low) ? a : sizes_of(a), b);
    }
    if (at_most(a.low, ZERO))
        *flags |= same(a.low, ZERO) && below(ZERO, b.low) ? KINK : UNDEFINED;
    if (below(a.high, ZERO) && !has_whole)
        return EMPTY;
    const interval x = sizes_of(has_whole ? a : both(a, NOT_NEGATIVE));
    const interval y =
        off_pole(at_corners(context->pow, (interval){magnitude(x.low), magnitude(x.high)}, b));
    return below(a.low, ZERO) && has_whole ? (interval){opposite(y.high), y.high} : y;
}

static interval stairs(Op op, interval a, unsigned *flags)
{
    const interval y = at_ends(op, a), beyond = {kept(a.low), kept(a.high)};
    context->nextbelow(beyond.low);
    context->nextabove(beyond.high);
    return flagged(y, flags, !is_point(y) ? JUMP : is_point(at_ends(op, beyond)) ? 0 : KINK);
}

/* The whole k for which (k + shift)·π may lie in a. Their ends are in the wrong order if none does.
 * An angle whose last bit exceeds 1 is not looked at, since MPFR could take very long. */
static interval half_turns(interval a, double shift)
{
    unsigned unused = 0;
    if (!below(largest(a), scaled(number(1), BITS - 8)))
        return ENTIRE;
    const interval k = sub(divided(a, PI, &unused), exactly(shift));
    return (interval){ceiling_of(k.low), floor_of(k.high)};
}

/* Its maxima are at the even half turns, and its minima at the odd ones. */
static interval wave(Op op, interval a, double shift)
{
    const interval k = half_turns(a, shift);
    if (below(k.low, k.high))
        return (interval){number(-1), number(1)};
    return hull(at_ends(op, a), is_point(k) ? exactly(is_odd(k.low) ? -1 : 1) : EMPTY);
}

/* For operands that are not empty. */
static interval operate(Op op, interval a, interval b, unsigned *flags)
{
    const double endless = __builtin_inf();
    switch (op) {
    case OP_div:
        return divided(a, b, flags);
    case OP_pow:
    case OP_pow_int:
        return power(a, b, flags);
    case OP_mod: {
        if (is_zero(b))
            return flagged(EMPTY, flags, UNDEFINED);
        const interval whole = stairs(OP_rint_floor, divided(a, b, flags), flags);
        return both(sub(a, mul(b, whole)), hull(b, point(ZERO)));
    }
    case OP_hypot:
        *flags |= has_zero(a) && has_zero(b) ? KINK : 0;
        return at_corners(context->hypot, sizes_of(a), sizes_of(b));
    case OP_atan2: /* off the cut and the origin, the extreme angles are those of corners */
        if (at_most(b.low, ZERO) && has_zero(a))
            return flagged((interval){opposite(PI.high), PI.high}, flags, JUMP);
        return at_corners(context->atan2, a, b);
    case OP_minimum:
        *flags |= are_apart(a, b) ? 0 : KINK;
        return (interval){lesser(a.low, b.low), lesser(a.high, b.high)};
    case OP_maximum:
        return neg(operate(OP_minimum, neg(a), neg(b), flags));
    case OP_set:
        return a;
    case OP_abs:
        return flagged(sizes_of(a), flags, has_zero(a) ? KINK : 0);
    case OP_cbrt:
        return flagged(at_ends(op, a), flags, has_zero(a) ? KINK : 0);
    case OP_cosh:
        return at_ends(op, sizes_of(a));
    case OP_sqrt:
    case OP_acosh:
        return monotone(op, a, op == OP_acosh, endless, KINK, flags);
    case OP_log:
    case OP_log2:
    case OP_log10:
    case OP_log1p:
        return monotone(op, a, op == OP_log1p ? -1 : 0, endless, UNDEFINED, flags);
    case OP_asin:
    case OP_acos:
    case OP_atanh:
        return monotone(op, a, -1, 1, op == OP_atanh ? UNDEFINED : KINK, flags);
    case OP_sin:
    case OP_cos:
        return wave(op, a, op == OP_sin ? 0.5 : 0);
    case OP_tan: {
        const interval poles = half_turns(a, 0.5);
        return at_most(poles.low, poles.high) ? flagged(ENTIRE, flags, UNDEFINED) : at_ends(op, a);
    }
    case OP_rint ... OP_rint_trunc:
        return stairs(op, a, flags);
    case OP_const_pi ... OP_const_log2: {
        real y = blank();
        return upward_from(y, ((Nullary)context->routines[op])(y, MPFR_RNDD));
    }
    default: /* the others are monotone on the whole line */
        return at_ends(op, a);
    }
}

static interval by_arb(int name, interval a, long bits, unsigned *flags)
{
    const fpso_callbacks *python = &context->shared->callbacks;
    const interval y = {kept(a.low), kept(a.high)};
    *flags |= (unsigned)answered(context->shared,
                                 python->special(python->owner, name, bits, y.low, y.high));
    return y;
}

static interval special(Shared *shared, int name, interval a, unsigned *flags)
{
    (void)shared;
    return by_arb(name, a, BITS, flags);
}
