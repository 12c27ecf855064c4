/* The prover's methods in binary64, where nearly all boxes are decided. */
#include "elementary/elementary.h"
#include "shared.h"

typedef double real;
typedef fpso_interval interval;

#define IS_LAST_RESORT 0
#define BITS 53
#define PACKED 8
#define ZERO 0.0
#define INFINITE __builtin_inf()
#define MINUS_INFINITE (-INFINITE)
#define EMPTY FPSO_EMPTY
#define PI ((interval){0x1.921fb54442d18p+1, 0x1.921fb54442d19p+1})
#define EACH(i, first, end) for (long i = (first); i < (end); i++)

#define add fpso_interval_add
#define sub fpso_interval_sub
#define mul fpso_interval_mul
#define sqr fpso_interval_sqr
#define is_empty fpso_interval_is_empty
#define floor_of fpso_rint_floor
#define ceiling_of fpso_rint_ceil
#define magnitude __builtin_fabs
#define special fpso_special

static inline real blank(void) { return 0; }
static inline void set(real *to, real x) { *to = x; }
static inline real number(double x) { return x; }
static inline double as_double(real x) { return x; }
static inline real plus(real a, real b) { return a + b; }
static inline real minus(real a, real b) { return a - b; }
static inline real times(real a, real b) { return a * b; }
static inline real over(real a, real b) { return a / b; }
static inline real opposite(real x) { return -x; }
static inline int below(real a, real b) { return a < b; }
static inline int at_most(real a, real b) { return a <= b; }
static inline int same(real a, real b) { return a == b; }
static inline int is_finite(real x) { return magnitude(x) <= DBL_MAX; }
static inline void pack(char *to, real x) { memcpy(to, &x, PACKED); }

static inline real unpacked(const char *from)
{
    real x;
    memcpy(&x, from, PACKED);
    return x;
}

static inline real scaled(real x, long exponent)
{
    const uint64_t power = (uint64_t)(1023 + exponent) << 52;
    return x * unpacked((const char *)&power);
}

static fpso_interval_op operations[OP_where];

__attribute__((constructor)) static void look_up_operations(void)
{
    for (Op op = 0; op < OP_where; op++)
        operations[op] = fpso_interval_named(fpso_operation_name(op));
}

static inline interval operate(Op op, interval a, interval b, unsigned *flags)
{
    return operations[op](a, b, b, flags);
}

#include "sets.h"

#include "level.h"

struct fpso_floats {
    Level level;
    double ceiling; /* the true one, which the level's is not during a probe */
};

#include "probing.h"

static double true_ceiling(const Level *s) { return ((const fpso_floats *)s)->ceiling; }

static void offer(Level *s, real value, const interval *point)
{
    if (value < true_ceiling(s))
        fpso_offer(s->shared, value, point);
}

static void set_aside(Level *s, const interval *box, real floor)
{
    fpso_promote(s->shared, box, floor);
}

static int holds_exactly(Level *s, long row, const interval *point)
{
    (void)s, (void)row, (void)point;
    return 0;
}

/* MPFR takes over only where binary64 has found something new, or can do no more. */
static int settle(Level *s, const interval *box, int is_exhausted)
{
    if (is_exhausted)
        return fpso_settle(s->shared, box);
    Guess guess;
    int has_converged;
    interval *thin = descend(s, box, &guess, &has_converged);
    if (!thin || !has_converged || output(s, &s->centre, 0).low > true_ceiling(s) ||
        !leave_basins(s, thin))
        return 0;
    for (long d = 0; d < s->n; d++)
        if (kind_of(s, d) == FPSO_REAL)
            thin[d] = both(whole(s, d), widened(thin[d], scaled(scale_at(s, d, thin[d].low), -36)));
    return fpso_settle(s->shared, thin);
}

fpso_floats *fpso_floats_new(Shared *shared, const fpso_float_setup *setup)
{
    fpso_floats *made = zeros(shared, 1, sizeof(fpso_floats));
    Level *s = &made->level;
    set_up_level(s, shared);
    put_all(s->box.at, setup->constants, s->tape->starts[VALUES]);
    memcpy(s->box.flags, setup->flags, (size_t)s->tape->starts[VALUES]);
    put_all(s->low_walls, setup->low_walls, s->n);
    put_all(s->high_walls, setup->high_walls, s->n);
    s->unit = setup->unit;
    made->ceiling = INFINITE;
    finish_level(s);
    return made;
}

/* An error may have left a probe's ceiling behind. */
static Level *level_of(fpso_floats *s)
{
    s->level.ceiling = s->ceiling;
    return &s->level;
}

void fpso_floats_step(fpso_floats *s)
{
    if (seeks_roots(s->level.shared) || !probe(s))
        step(level_of(s), WAITING);
}

void fpso_floats_set_ceiling(fpso_floats *s, double ceiling)
{
    s->ceiling = ceiling;
    s->level.ceiling = lesser(s->level.ceiling, ceiling);
}

Records *fpso_floats_records(fpso_floats *s) { return s->level.lists; }
void fpso_floats_queue_whole(fpso_floats *s) { queue_whole(&s->level, WAITING); }
void fpso_floats_exclude(fpso_floats *s, const interval *region) { exclude(&s->level, region); }
double fpso_floats_ceiling(const fpso_floats *s) { return s->ceiling; }
double fpso_floats_floor(const fpso_floats *s) { return floor_in(s->level.lists + WAITING); }
void fpso_floats_tidy(fpso_floats *s) { tidy(level_of(s)); }
long fpso_floats_cover(fpso_floats *s, interval *hulls) { return cover(level_of(s), hulls, 0); }

int fpso_floats_is_basin(fpso_floats *s, const interval *region, const interval *multipliers,
                         double *curvature, double *stiffness)
{
    return is_basin(&s->level, region, multipliers, curvature, stiffness);
}

long fpso_floats_enclose(fpso_floats *s, const interval *box, interval *answer)
{
    return enclose(&s->level, box, answer);
}

int fpso_floats_contract(fpso_floats *s, interval *box, double *floor)
{
    Pass p = pass_over(level_of(s), box, MINUS_INFINITE);
    const int stays = contract(&s->level, &p);
    put_all(box, p.box, s->level.n);
    *floor = p.floor;
    return stays;
}
