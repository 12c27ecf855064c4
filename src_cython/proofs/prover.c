/* The prover's methods in MPFR, and what the two arithmetics have in common: the ceiling, the
 * basins, and the choice of the next box. */
#include <fenv.h>
#include <time.h>

#include "shared.h"

#include "mpfr_numbers.h"

#include "sets.h"

#include "mpfr_intervals.h"

#include "level.h"

struct fpso_prover {
    Shared shared;
    Context context;
    Level level;
    fpso_floats *floats;
    interval *best; /* a thin box that holds the ceiling's point */
    Records basins;
    size_t most_bytes;
    long base; /* the memory that outlasts a request */
};

static fpso_prover *prover_of(Shared *shared) { return (fpso_prover *)shared; }

/* ---- Between the arithmetics ---- */

static fpso_interval *in_floats(Shared *shared, const interval *row, long count)
{
    fpso_interval *floats = take(shared, count * (long)sizeof(fpso_interval));
    for (long i = 0; i < count; i++)
        floats[i] = (fpso_interval){context->get_d(row[i].low, MPFR_RNDD),
                                    context->get_d(row[i].high, MPFR_RNDU)};
    return floats;
}

static interval *in_mpfr(Shared *shared, const fpso_interval *row, long count)
{
    interval *numbers = take(shared, count * (long)sizeof(interval));
    for (long i = 0; i < count; i++)
        numbers[i] = (interval){number(row[i].low), number(row[i].high)};
    return numbers;
}

/* The walls of binary64 are wider. NULL if the box lies wholly beyond those of MPFR. */
static interval *within_walls(Level *s, const fpso_interval *floats)
{
    interval *box = in_mpfr(s->shared, floats, s->n);
    for (long d = 0; d < s->n; d++) {
        put(box + d, both(box[d], whole(s, d)));
        if (is_empty(box[d]))
            return NULL;
    }
    return box;
}

static void set_ceiling(fpso_prover *p, real value)
{
    set(&p->level.ceiling, value);
    fpso_floats_set_ceiling(p->floats, context->get_d(value, MPFR_RNDU));
}

static void offer(Level *s, real value, const interval *point)
{
    if (below(value, s->ceiling)) {
        put_all(prover_of(s->shared)->best, point, s->n);
        set_ceiling(prover_of(s->shared), value);
    }
}

void fpso_offer(Shared *shared, double value, const fpso_interval *point)
{
    Level *s = &prover_of(shared)->level;
    const interval *box = within_walls(s, point);
    if (box)
        offer(s, number(value), box);
}

static void set_aside(Level *s, const interval *box, real floor) { push(s, FINISHED, box, floor); }

void fpso_promote(Shared *shared, const fpso_interval *floats, double floor)
{
    Level *s = &prover_of(shared)->level;
    const interval *box = within_walls(s, floats);
    if (box)
        push(s, WAITING, box, number(floor));
}

fpso_interval fpso_special(Shared *shared, int name, fpso_interval a, unsigned *flags)
{
    const long used = shared->used;
    const interval y = by_arb(name, *in_mpfr(shared, &a, 1), 53, flags);
    a = *in_floats(shared, &y, 1);
    give_back(shared, used);
    return a;
}

static int holds_exactly(Level *s, long row, const interval *point)
{
    const fpso_callbacks *python = &s->shared->callbacks;
    real *x = take(s->shared, s->n * (long)sizeof(real));
    for (long d = 0; d < s->n; d++) {
        if (s->tape->reads[row * s->n + d] && !is_point(point[d]))
            return 0;
        x[d] = point[d].low;
    }
    return answered(s->shared, python->holds(python->owner, row, x));
}

#include "settling.h"
#include "states.h"

/* ---- The run ---- */

/* A box in MPFR takes about 40 times as long as one in binary64, for each 256 bits. */
#define MPFR_EFFORT (40 * ((BITS + 255) / 256))
/* Once the value is proved, the minimisers get twice the work so far, and about a tenth of a second
 * more: so many boxes in binary64, or in MPFR. Roots get as many in MPFR, and a few for each bit,
 * after the latest that was proved. */
#define SPARE_BOXES 30000
#define SPARE_MPFR_BOXES 3000

static real floor_of_all(fpso_prover *p)
{
    const Level *s = &p->level;
    real floor = lesser(s->ceiling, number(fpso_floats_floor(p->floats)));
    floor = lesser(floor, lesser(floor_in(s->lists + WAITING), floor_in(s->lists + FINISHED)));
    for (long k = 0; k < p->basins.count; k++)
        floor = lesser(floor, unpacked(record_at(&p->basins, k)));
    return floor;
}

static int is_full(fpso_prover *p, size_t most)
{
    Records *lists[SAVED_LISTS];
    size_t bytes = 0;
    list_records(p, lists);
    for (int k = 0; k < SAVED_LISTS; k++)
        bytes += (size_t)(lists[k]->count * lists[k]->size);
    return bytes > most;
}

/* A finished box keeps its floor. No point that waits may be low enough to close that gap. */
static int is_hopeless(fpso_prover *p)
{
    const Level *s = &p->level;
    if (!s->lists[FINISHED].count)
        return 0;
    const real floor = floor_in(s->lists + FINISHED);
    const real rest = lesser(number(fpso_floats_floor(p->floats)), floor_in(s->lists + WAITING));
    return !is_finite(floor) || below(plus(floor, tolerance(s, floor)), lesser(rest, s->ceiling));
}

static int has_enough(fpso_prover *p)
{
    Progress *progress = &p->shared.progress;
    const Level *s = &p->level;
    const int64_t boxes = progress->tally.boxes;
    if (p->shared.goal == FPSO_A_ROOT)
        return is_finite(s->ceiling);
    if (p->shared.goal == FPSO_ROOTS)
        return progress->has_continuum || progress->fruitless > SPARE_MPFR_BOXES + 8 * BITS;
    if (is_hopeless(p))
        return 1;
    if (!progress->last_box && boxes % 16 == 0 && is_finite(s->ceiling) &&
        at_most(minus(s->ceiling, floor_of_all(p)), scaled(tolerance(s, s->ceiling), -2))) {
        progress->last_box = p->shared.goal == FPSO_VALUE ? boxes + 1 : 3 * boxes + SPARE_BOXES;
        progress->last_effort = 3 * progress->tally.effort + SPARE_MPFR_BOXES * MPFR_EFFORT;
    }
    return progress->last_box &&
           (boxes >= progress->last_box || progress->tally.effort >= progress->last_effort);
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

/* Nothing but the pause depends on the request, so a proof is the same however it is sliced. */
static int run(fpso_prover *p, const fpso_request *request)
{
    Level *s = &p->level;
    Progress *progress = &p->shared.progress;
    Records *floats = fpso_floats_records(p->floats), *numbers = s->lists + WAITING;
    const double end = now() + request->seconds;
    for (int is_first = 1;; is_first = 0, give_back(&p->shared, p->base)) {
        const double float_floor = fpso_floats_floor(p->floats);
        if (floats->count && float_floor > fpso_floats_ceiling(p->floats))
            floats->count = 0;
        if (numbers->count && below(s->ceiling, floor_in(numbers)))
            numbers->count = 0;
        if ((!floats->count && !numbers->count) || has_enough(p))
            return FPSO_OVER;
        if (is_full(p, p->most_bytes)) {
            fpso_floats_tidy(p->floats);
            tidy(s);
            if (is_full(p, p->most_bytes / 8 * 7))
                return FPSO_FULL;
            continue;
        }
        if (progress->tally.boxes >= request->boxes || progress->tally.effort >= request->effort ||
            (!is_first && now() >= end))
            return FPSO_PAUSED;
        if (floats->count && (!numbers->count || at_most(number(float_floor), floor_in(numbers)))) {
            fpso_floats_step(p->floats);
            progress->tally.effort++;
        } else {
            step(s, WAITING);
            progress->tally.effort += MPFR_EFFORT;
            progress->fruitless++;
        }
        progress->tally.boxes++;
    }
}

/* ---- Requests ---- */

static interval enclosed(mpfr_srcptr low, mpfr_srcptr high)
{
    return (interval){imported(low, MPFR_RNDD), imported(high, MPFR_RNDU)};
}

static interval constant(mpfr_srcptr x, uint8_t *flags)
{
    const interval value = enclosed(x, x);
    *flags = is_bounded(value) ? 0 : UNDEFINED;
    /* An infinity is taken for a value that is not defined, but may be of any size. */
    if (mpfr_inf_p(x) && MPFR_SIGN(x) > 0)
        context->nextbelow(value.low);
    else if (mpfr_inf_p(x))
        context->nextabove(value.high);
    return value;
}

static void set_up(fpso_prover *p, const fpso_statement *given)
{
    Shared *shared = &p->shared;
    Level *s = &p->level;
    const long n = shared->dimensions = given->dimensions;
    shared->rows = given->rows;
    shared->goal = given->goal;
    shared->callbacks = given->callbacks;
    shared->kinds = memcpy(take(shared, n), given->kinds, (size_t)n);
    shared->equalities = memcpy(take(shared, given->rows), given->equalities, (size_t)given->rows);
    p->most_bytes = given->most_bytes;
    set_up_context(shared, given->library, given->precision);
    fpso_build_tape(shared, given);
    set_up_level(s, shared);
    p->best = intervals(shared, n);
    p->basins.size = 2 * (2 + 3 * n) * PACKED;

    const Tape *tape = s->tape;
    put(s->box.at + tape->one, exactly(1));
    put(s->box.at + tape->minus_one, exactly(-1));
    EACH(i, n, given->slot_count)
        if (given->constants[i] && tape->places[i] >= 0)
            put(s->box.at + tape->places[i],
                constant(given->constants[i], s->box.flags + tape->places[i]));
    evaluate(s, &s->box, CONSTANTS, CONSTANTS);
    for (long i = 0; i < tape->starts[VALUES]; i++) /* what does not depend on x cannot jump */
        s->box.flags[i] = may_be_undefined(s->box.flags[i]) ? UNDEFINED : 0;
    EACH(k, 0, 2 * n)
        put((k % 2 ? s->high_walls : s->low_walls) + k / 2,
            enclosed(given->walls[2 * k], given->walls[2 * k + 1]));
    set(&s->unit, at(OP_exp10, number(-(double)given->digits)).low);
    finish_level(s);

    const fpso_float_setup floats = {
        in_floats(shared, s->box.at, tape->starts[VALUES]),
        in_floats(shared, s->low_walls, n),
        in_floats(shared, s->high_walls, n),
        s->box.flags,
        context->get_d(s->unit, MPFR_RNDD),
    };
    p->floats = fpso_floats_new(shared, &floats);
    p->base = shared->used;
    int fits_floats = 1;
    for (long d = 0; d < n; d++)
        fits_floats &= below(largest(whole(s, d)), number(DBL_MAX / 4));
    if (fits_floats)
        fpso_floats_queue_whole(p->floats);
    else
        queue_whole(s, WAITING);
}

/* Rows and walls within this share of its size from the start may be active at the minimiser. */
#define START_BITS 30

static void start(Level *s, mpfr_ptr *x)
{
    interval *box = intervals(s->shared, s->n);
    EACH(d, 0, s->n)
        put(box + d, inside(s, d, imported(x[d], MPFR_RNDN)));
    if (rest_holds(s, box, NULL))
        offer(s, output(s, &s->centre, 0).high, box);
    EACH(d, 0, s->n)
        if (kind_of(s, d) == FPSO_REAL)
            put(box + d, both(whole(s, d),
                              widened(box[d], scaled(scale_at(s, d, box[d].low), -START_BITS))));
    settle(s, box, 1);
}

/* Within half the tolerance of the ceiling's point, an output may change by what its slopes explain,
 * and by no more than the tolerance besides. A node that grows without bound there is at a pole. */
static int is_steady(fpso_prover *p)
{
    Level *s = &p->level;
    interval *box = copy_of(s->shared, p->best, s->n),
             *slopes = intervals(s->shared, (1 + s->rows) * s->n);
    EACH(d, 0, s->n)
        if (kind_of(s, d) == FPSO_REAL)
            put(box + d, both(whole(s, d), widened(box[d], scaled(tolerance(s, box[d].low), -1))));
    evaluate_on(s, &s->box, box);
    evaluate(s, &s->box, SLOPES, SLOPES);
    find_gradient(s, NULL, slopes);
    put_all(slopes + s->n, jacobian_of(s), s->rows * s->n);
    for (long k = 0; k <= s->rows; k++) {
        if (!may_jump(flags_of(s, &s->box, k)) || (k && certainly_holds(s, &s->box, k - 1)))
            continue;
        real change = tolerance(s, output(s, &s->box, k).low);
        for (long d = 0; d < s->n; d++)
            if (kind_of(s, d) == FPSO_REAL)
                change =
                    plus(change, scaled(times(largest(slopes[k * s->n + d]), width(box[d])), 4));
        if (!at_most(width(output(s, &s->box, k)), change))
            return 0;
        for (long i = s->tape->starts[VALUES]; i < s->tape->starts[SLOPES]; i++)
            if (may_be_undefined(flags_of(s, &s->box, k)) && !is_empty(s->box.at[i]) &&
                !is_bounded(s->box.at[i]))
                return 0;
    }
    return 1;
}

static void emit(Shared *shared, const interval *row, long count)
{
    for (long i = 0; i < count; i++)
        answered(shared, shared->callbacks.emit(shared->callbacks.owner, row[i].low, row[i].high));
}

static void emit_cover(fpso_prover *p)
{
    Level *s = &p->level;
    fpso_interval *floats = zeros(s->shared, MOST_HULLS * s->n, sizeof(fpso_interval));
    const long count = fpso_floats_cover(p->floats, floats);
    const long most = count + s->lists[WAITING].count + s->lists[FINISHED].count;
    interval *hulls = intervals(s->shared, (most < MOST_HULLS ? most : MOST_HULLS) * s->n);
    long joined = 0;
    EACH(k, 0, count) {
        interval *box = within_walls(s, floats + k * s->n);
        joined = box ? join(s, hulls, joined, box) : joined;
    }
    emit(s->shared, hulls, cover(s, hulls, joined) * s->n);
}

/* FPSO_ENCLOSE and FPSO_CONTRACT. */
static void examine(fpso_prover *p, const fpso_request *request)
{
    Level *s = &p->level;
    Shared *shared = s->shared;
    const long n = s->n, most = (1 + s->rows) * (2 + n) + n * n;
    interval *box = intervals(shared, n);
    EACH(d, 0, n)
        put(box + d, enclosed(request->numbers[2 * d], request->numbers[2 * d + 1]));
    fpso_interval *floats = in_floats(shared, box, n);
    if (request->task == FPSO_ENCLOSE && request->in_mpfr) {
        interval *answer = intervals(shared, most);
        emit(shared, answer, enclose(s, box, answer));
    } else if (request->task == FPSO_ENCLOSE) {
        fpso_interval *answer = zeros(shared, most, sizeof(fpso_interval));
        const long length = fpso_floats_enclose(p->floats, floats, answer);
        emit(shared, in_mpfr(shared, answer, length), length);
    } else {
        double floor = 0;
        Pass pass = pass_over(s, box, MINUS_INFINITE);
        set_ceiling(p, imported(request->numbers[2 * n], MPFR_RNDU));
        if (!(request->in_mpfr ? contract(s, &pass)
                               : fpso_floats_contract(p->floats, floats, &floor)))
            return;
        emit(shared, &(interval){request->in_mpfr ? pass.floor : number(floor), s->ceiling}, 1);
        emit(shared, request->in_mpfr ? pass.box : in_mpfr(shared, floats, n), n);
    }
}

static int serve(fpso_prover *p, const fpso_request *request)
{
    Level *s = &p->level;
    switch (request->task) {
    case FPSO_SET_UP:
        set_up(p, request->statement);
        break;
    case FPSO_START:
        start(s, request->numbers);
        break;
    case FPSO_RUN:
        return run(p, request);
    case FPSO_BOUNDS:
        emit(s->shared, &(interval){floor_of_all(p), s->ceiling}, 1);
        emit(s->shared, p->best, s->n);
        break;
    case FPSO_BASINS:
        EACH(k, 0, p->basins.count)
            emit(s->shared, entries_of(s->shared, record_at(&p->basins, k), 0, 2 + 3 * s->n),
                 2 + 3 * s->n);
        break;
    case FPSO_COVER:
        emit_cover(p);
        break;
    case FPSO_STEADY:
        return is_steady(p);
    case FPSO_VALUES:
        EACH(d, 0, s->n)
            put(s->centre.at + d, enclosed(request->numbers[d], request->numbers[d]));
        evaluate(s, &s->centre, VALUES, VALUES);
        for (long k = 0; k <= s->rows; k++)
            emit(s->shared, s->centre.at + s->tape->outputs[k], 1);
        break;
    case FPSO_SAVE:
        save(p);
        break;
    case FPSO_LOAD:
        load(p, request->bytes, request->size);
        break;
    default:
        examine(p, request);
    }
    return 0;
}

static int serve_or_fail(fpso_prover *p, const fpso_request *request)
{
    switch (setjmp(p->shared.escape)) {
    case 0:
        return serve(p, request);
    case FPSO_RAISED:
        return FPSO_RAISED;
    case FPSO_DAMAGED:
        return FPSO_DAMAGED;
    default:
        return FPSO_NO_MEMORY;
    }
}

/* The intervals in binary64 need rounding to nearest, and tiny numbers that are not flushed to 0.
 * Another library in the process may have changed either. */
int fpso_prover_do(fpso_prover *p, const fpso_request *request)
{
    Context *outer = context;
    fenv_t environment;
    fegetenv(&environment);
    fesetenv(FE_DFL_ENV);
    context = &p->context;
    const int answer = serve_or_fail(p, request);
    if (p->base)
        give_back(&p->shared, p->base);
    context = outer;
    fesetenv(&environment);
    return answer;
}

fpso_prover *fpso_prover_new(void) { return calloc(1, sizeof(fpso_prover)); }
fpso_tally fpso_prover_tally(const fpso_prover *p) { return p->shared.progress.tally; }

void fpso_prover_free(fpso_prover *p)
{
    for (int list = 0; p && list < LISTS; list++) {
        free(p->level.lists[list].bytes);
        if (p->floats)
            free(fpso_floats_records(p->floats)[list].bytes);
    }
    if (p) {
        free(p->basins.bytes);
        fpso_free_chunks(&p->shared);
    }
    free(p);
}
