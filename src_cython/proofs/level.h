/* One arithmetic's part of a proof. in_floats.c and prover.c each include this and the methods
 * after it, so every method is written once.
 *
 * Before that they define the types `real` and `interval`, the operations of sets.h's kind on
 * them, and EACH. Operations on `real` round to nearest and only ever serve to guess. Whatever is
 * claimed comes from operations on `interval`. */

typedef struct {
    interval *at; /* for each node */
    uint8_t *flags;
} Values;

typedef struct {
    Shared *shared;
    const Tape *tape;
    long n, rows;
    Values box, centre; /* the second only up to the stage VALUES */
    interval *tangents;
    uint8_t *marks;
    interval *low_walls, *high_walls; /* thin intervals around the true bounds */
    real *spans;                      /* between those, or 0 for an open side */
    real ceiling;                     /* f is at most this at some feasible point */
    real unit;                        /* the tolerance for a number of size 1 */
    Records lists[LISTS];
} Level;

/* Each arithmetic does these in its own way. */
static void offer(Level *s, real value, const interval *point);
static void set_aside(Level *s, const interval *box, real floor);
static int settle(Level *s, const interval *box, int is_exhausted);
static int holds_exactly(Level *s, long row, const interval *point);

static inline int kind_of(const Level *s, long d) { return s->shared->kinds[d]; }
static inline int is_equality(const Level *s, long row) { return s->shared->equalities[row]; }

static inline interval whole(const Level *s, long d)
{
    return (interval){s->low_walls[d].low, s->high_walls[d].high};
}

static inline real tolerance(const Level *s, real size)
{
    return times(s->unit, greater(number(1), magnitude(size)));
}

/* The length against which a change of x in coordinate d counts as small. */
static inline real scale_at(const Level *s, long d, real x)
{
    const real one = number(1);
    return greater(magnitude(x), below(ZERO, s->spans[d]) ? lesser(s->spans[d], one) : one);
}

/* A thin interval that holds a number within the true bounds: x, or else a wall. */
static inline interval inside(const Level *s, long d, real x)
{
    if (kind_of(s, d) == FPSO_INTEGER)
        x = floor_of(plus(x, number(0.5)));
    if (kind_of(s, d) == FPSO_FIXED || at_most(x, s->low_walls[d].high))
        return s->low_walls[d];
    return at_most(s->high_walls[d].low, x) ? s->high_walls[d] : point(x);
}

static inline interval quotient(interval a, interval b)
{
    unsigned unused = 0;
    return is_empty(a) || is_empty(b) ? EMPTY : operate(OP_div, a, b, &unused);
}

static inline interval image(Op op, interval a)
{
    unsigned unused = 0;
    return is_empty(a) ? EMPTY : operate(op, a, a, &unused);
}

static inline interval widened(interval a, real radius)
{
    return add(a, (interval){opposite(radius), radius});
}

static void set_up_level(Level *s, Shared *shared)
{
    const long *starts = shared->tape.starts, n = shared->dimensions;
    s->shared = shared;
    s->tape = &shared->tape;
    s->n = n;
    s->rows = shared->rows;
    s->box = (Values){intervals(shared, starts[STAGES]), zeros(shared, starts[STAGES], 1)};
    s->centre = (Values){intervals(shared, starts[SLOPES]), zeros(shared, starts[SLOPES], 1)};
    s->tangents = intervals(shared, starts[seeks_roots(shared) ? SLOPES : CURVATURES]);
    s->marks = take(shared, starts[STAGES]);
    s->low_walls = intervals(shared, n);
    s->high_walls = intervals(shared, n);
    s->spans = reals(shared, n);
    s->ceiling = kept(INFINITE);
    s->unit = blank();
    for (int list = WAITING; list <= PROBE; list++)
        s->lists[list].size = 2 * (n + 1) * PACKED;
    s->lists[REGIONS].size = 2 * n * PACKED;
}

/* Once the walls and the constants of `box` are known. */
static void finish_level(Level *s)
{
    put_all(s->centre.at, s->box.at, s->tape->starts[VALUES]);
    memcpy(s->centre.flags, s->box.flags, (size_t)s->tape->starts[VALUES]);
    for (long d = 0; d < s->n; d++)
        set(s->spans + d, is_finite(width(whole(s, d))) ? width(whole(s, d)) : ZERO);
}

#include "evaluation.h"
#include "propagation.h"
#include "elimination.h"
#include "krawczyk.h"
#include "newton.h"
#include "basins.h"
#include "queue.h"
#include "contraction.h"
#include "branching.h"
