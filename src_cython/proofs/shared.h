/* What the prover's two arithmetics share: the tape, memory, and the calls between them. */
#ifndef FPSO_PROOFS_SHARED_H
#define FPSO_PROOFS_SHARED_H

#include <setjmp.h>
#include <stdlib.h>
#include <string.h>

#include "elementary/intervals.h"
#include "prover.h"

enum {
    KINK = FPSO_MAY_KINK,
    JUMP = KINK | FPSO_MAY_JUMP,
    UNDEFINED = JUMP | FPSO_MAY_BE_UNDEFINED,
};

/* The operations of two operands come first, and the truths last. */
#define OPERATIONS(X)                                                                           \
    X(add) X(sub) X(mul) X(div) X(pow) X(pow_int) X(mod) X(hypot) X(atan2) X(minimum)           \
    X(maximum) X(set) X(neg) X(sqr) X(abs) X(sqrt) X(cbrt) X(exp) X(exp2) X(exp10) X(expm1)     \
    X(log) X(log2) X(log10) X(log1p) X(sin) X(cos) X(tan) X(asin) X(acos) X(atan) X(sinh)       \
    X(cosh) X(tanh) X(asinh) X(acosh) X(atanh) X(erf) X(erfc) X(rint) X(rint_floor)             \
    X(rint_ceil) X(rint_trunc) X(const_pi) X(const_euler) X(const_catalan) X(const_log2)        \
    X(where) X(less) X(less_equal) X(equal) X(unequal) X(and) X(or)

typedef enum {
#define CODE(name) OP_##name,
    OPERATIONS(CODE)
#undef CODE
            OP_chain, /* a product of the chain rule, in which an exact 0 beats an undefined factor */
        OP_special,   /* one that only Arb has */
        OP_input,
} Op;

typedef struct {
    uint8_t op;
    uint8_t is_discrete; /* no real coordinate reaches it */
    int16_t name;        /* in the statement */
    int32_t operands[3], partials[3];
} Node;

/* A tape's nodes come in stages: the coordinates, a weight for each row, and then these. SLOPES are
 * the partial derivatives of VALUES, and CURVATURES those of SLOPES. GRADIENT is the reverse mode,
 * spelt out for f plus the weighted rows, so that propagation can go through it. */
enum { CONSTANTS, VALUES, SLOPES, GRADIENT, CURVATURES, STAGES };

typedef struct {
    Node *nodes;
    long starts[STAGES + 1];
    int32_t *outputs, *gradient;
    int32_t *places; /* the node of each slot, or −1 */
    int32_t zero, one, minus_one;
    uint8_t *reads; /* for each row, which coordinates it depends on */
} Tape;

typedef struct Chunk {
    struct Chunk *before, *after;
    long start, end; /* as if all chunks lay in one row */
    char bytes[];
} Chunk;

/* When something that fails more often than not is next worth a try. */
typedef struct {
    int64_t wait, pause;
} Backoff;

/* Of probing.h. No point seems to be below `low`, and a target of `high` takes too long. */
typedef struct {
    double low, high, target;
    int64_t began, end; /* the boxes at which the round began, and at which the probe ends */
} Probing;

enum { WAITING, FINISHED, PROBE, REGIONS, LISTS }; /* the lists that each arithmetic has */

/* The part of a saved state that is no box. */
typedef struct {
    fpso_tally tally;
    int64_t order;                 /* of the latest box that was queued */
    int64_t last_box, last_effort; /* 0 until the value is proved */
    int64_t fruitless;             /* boxes and tries in MPFR since the latest root */
    int64_t has_continuum;
    Probing probing;
    Backoff tries[2][2]; /* of Newton's method: by arithmetic, and at usual and exhausted boxes */
} Progress;

typedef struct {
    long dimensions, rows;
    uint8_t *kinds, *equalities;
    int goal;
    Tape tape;
    Progress progress;
    fpso_callbacks callbacks;
    Chunk *chunk;
    long used, work;
    jmp_buf escape;
} Shared;

static inline _Noreturn void fail(Shared *shared, int error) { longjmp(shared->escape, error); }

static inline int answered(Shared *shared, int answer)
{
    if (answer < 0)
        fail(shared, FPSO_RAISED);
    return answer;
}

/* Books some operations on 64 bits, and lets Ctrl-C in about once a millisecond. */
static inline void attend(Shared *shared, long work)
{
    if ((shared->work += work) < 1 << 16)
        return;
    shared->work = 0;
    answered(shared, shared->callbacks.attend(shared->callbacks.owner));
}

/* Memory is a stack. What is taken lasts until `give_back` gets an earlier value of `used`. */
void fpso_next_chunk(Shared *shared, long size);
void fpso_free_chunks(Shared *shared);

static inline void *take(Shared *shared, long size)
{
    size = (size + 15) & ~15L;
    if (!shared->chunk || shared->used + size > shared->chunk->end)
        fpso_next_chunk(shared, size);
    shared->used += size;
    return shared->chunk->bytes + (shared->used - size - shared->chunk->start);
}

static inline void *zeros(Shared *shared, long count, long size)
{
    return memset(take(shared, count * size), 0, (size_t)(count * size));
}

static inline void give_back(Shared *shared, long used)
{
    shared->used = used;
    while (shared->chunk->start > used)
        shared->chunk = shared->chunk->before;
}

/* A list of records of equal size, each a row of intervals. */
typedef struct {
    char *bytes;
    long count, room, size;
} Records;

void fpso_make_room(Shared *shared, Records *records, long count);

static inline char *record_at(const Records *records, long i)
{
    return records->bytes + i * records->size;
}

static inline int seeks_roots(const Shared *shared) { return shared->goal >= FPSO_ROOTS; }

void fpso_build_tape(Shared *shared, const fpso_statement *statement);
const char *fpso_operation_name(Op op);

/* The arithmetic of binary64, in in_floats.c. */
typedef struct fpso_floats fpso_floats;

typedef struct {
    const fpso_interval *constants, *low_walls, *high_walls;
    const uint8_t *flags;
    double unit;
} fpso_float_setup;

fpso_floats *fpso_floats_new(Shared *shared, const fpso_float_setup *setup);
Records *fpso_floats_records(fpso_floats *s);
void fpso_floats_set_ceiling(fpso_floats *s, double ceiling);
void fpso_floats_exclude(fpso_floats *s, const fpso_interval *region);
void fpso_floats_queue_whole(fpso_floats *s);
double fpso_floats_ceiling(const fpso_floats *s);
double fpso_floats_floor(const fpso_floats *s);
void fpso_floats_step(fpso_floats *s);
void fpso_floats_tidy(fpso_floats *s);
long fpso_floats_cover(fpso_floats *s, fpso_interval *hulls);
int fpso_floats_is_basin(fpso_floats *s, const fpso_interval *region,
                         const fpso_interval *multipliers, double *curvature, double *stiffness);
long fpso_floats_enclose(fpso_floats *s, const fpso_interval *box, fpso_interval *answer);
int fpso_floats_contract(fpso_floats *s, fpso_interval *box, double *floor);

/* What binary64 asks of MPFR, in prover.c. A prover begins with its Shared. */
void fpso_offer(Shared *shared, double value, const fpso_interval *point);
void fpso_promote(Shared *shared, const fpso_interval *box, double floor);
int fpso_settle(Shared *shared, const fpso_interval *box);
fpso_interval fpso_special(Shared *shared, int name, fpso_interval a, unsigned *flags);

/* More boxes than this are joined, since nobody reads them one by one. */
#define MOST_HULLS 256

#endif
