/* Intervals as sets, and rows of them, in either arithmetic. Nothing here rounds but `width` and
 * `middle`, on which no proof rests. */

#define ENTIRE ((interval){MINUS_INFINITE, INFINITE})
#define NOT_NEGATIVE ((interval){ZERO, INFINITE})

static inline real lesser(real a, real b) { return below(a, b) ? a : b; }
static inline real greater(real a, real b) { return below(b, a) ? a : b; }
static inline interval point(real x) { return (interval){x, x}; }
static inline interval exactly(double x) { return point(number(x)); }
static inline interval up_to(real x) { return (interval){MINUS_INFINITE, x}; }
static inline interval neg(interval a) { return (interval){opposite(a.high), opposite(a.low)}; }
static inline interval or_entire(interval a) { return is_empty(a) ? ENTIRE : a; }
static inline int is_point(interval a) { return same(a.low, a.high); }
static inline int is_zero(interval a) { return same(a.low, ZERO) && same(a.high, ZERO); }
static inline int has_zero(interval a) { return at_most(a.low, ZERO) && at_most(ZERO, a.high); }
static inline int is_bounded(interval a) { return is_finite(a.low) && is_finite(a.high); }
static inline real largest(interval a) { return greater(opposite(a.low), a.high); }
static inline real width(interval a) { return minus(a.high, a.low); }
static inline real middle(interval a) { return plus(scaled(a.low, -1), scaled(a.high, -1)); }
static inline real clamped(real x, interval a) { return lesser(greater(x, a.low), a.high); }

static inline int are_apart(interval a, interval b)
{
    return below(a.high, b.low) || below(b.high, a.low);
}

static inline int contains(interval outer, interval inner)
{
    return at_most(outer.low, inner.low) && at_most(inner.high, outer.high);
}

static inline int surrounds(interval outer, interval inner)
{
    return below(outer.low, inner.low) && below(inner.high, outer.high);
}

/* The range of |a|. */
static inline interval sizes_of(interval a)
{
    return (interval){greater(ZERO, greater(a.low, opposite(a.high))), largest(a)};
}

static inline interval hull(interval a, interval b)
{
    if (is_empty(a) || is_empty(b))
        return is_empty(a) ? b : a;
    return (interval){lesser(a.low, b.low), greater(a.high, b.high)};
}

static inline interval both(interval a, interval b)
{
    if (!(at_most(a.low, b.high) && at_most(b.low, a.high)))
        return EMPTY;
    return (interval){greater(a.low, b.low), lesser(a.high, b.high)};
}

/* In MPFR, a value that was read from a row changes with the row. One that is `kept` does not. */
static inline real kept(real x)
{
    real copy = blank();
    set(&copy, x);
    return copy;
}

static inline void put(interval *to, interval a)
{
    const real high = IS_LAST_RESORT && a.high == to->low ? kept(a.high) : a.high;
    set(&to->low, a.low);
    set(&to->high, high);
}

/* These rows are filled with 0. */
static inline real *reals(Shared *shared, long count)
{
    real *row = take(shared, count * (long)sizeof(real));
    for (long i = 0; i < count; i++)
        row[i] = blank();
    return row;
}

static inline interval *intervals(Shared *shared, long count)
{
    interval *row = take(shared, count * (long)sizeof(interval));
    for (long i = 0; i < count; i++)
        row[i] = (interval){blank(), blank()};
    return row;
}

static inline void put_all(interval *to, const interval *from, long count)
{
    for (long i = 0; i < count; i++)
        put(to + i, from[i]);
}

static inline interval *copy_of(Shared *shared, const interval *from, long count)
{
    interval *row = intervals(shared, count);
    put_all(row, from, count);
    return row;
}

static inline int contains_all(const interval *outer, const interval *inner, long count)
{
    for (long i = 0; i < count; i++)
        if (!contains(outer[i], inner[i]))
            return 0;
    return 1;
}

static inline interval entry_of(const char *record, long i)
{
    return (interval){unpacked(record + 2 * i * PACKED), unpacked(record + (2 * i + 1) * PACKED)};
}

static inline void pack_all(char *record, const interval *row, long count)
{
    for (long i = 0; i < count; i++) {
        pack(record + 2 * i * PACKED, row[i].low);
        pack(record + (2 * i + 1) * PACKED, row[i].high);
    }
}

static inline interval *entries_of(Shared *shared, const char *record, long first, long count)
{
    interval *row = take(shared, count * (long)sizeof(interval));
    for (long i = 0; i < count; i++)
        row[i] = entry_of(record, first + i);
    return row;
}
