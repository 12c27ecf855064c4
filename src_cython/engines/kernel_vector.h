/* The vector engines: WIDTH dimensions at a time, in 52-bit limbs.
 *
 * The includer names the build, and supplies an instruction set's header and the name of a VELOCITY
 * header, which has the products:
 *
 *     factor              a number by which a row of limbs is multiplied
 *     inertia(chi)        χ as a factor
 *     times_draw(c, word) c·draw as a factor
 *     velocity(v, …)      χ·old + a·(l − x) + b·(g − x), or b·δ − δ in the forced lanes, where a
 *                         is 0. Unless `has_a`, l is x and a is not read.
 *                         If `noisy`, no lane is forced, and c·δ − δ joins the sum. */
#define BITS 52

#include "lanes.h"

#include "numbers/pcg_vector.h"
#include "objectives/filters.h"
#include "objectives/runs.h"
#include "shadows.h"

#define MASK ((INT64_C(1) << BITS) - 1)

/* The sum for V is less than this many units from the exact one: 176 for the parts of products below
 * the window, and χ + c1 + c2 < 24 for inputs that have lost bits. Noise adds 3. */
#define ERROR 256
#define LEAST_CUT 11 /* ERROR is below a quarter of the last place */

#define UNROLL _Pragma("GCC unroll 11")

FPSO_INLINE int some(mask where) { return as_bits(where) != 0; }

/* Of a sum that is not negative. */
FPSO_INLINE limb carry_of(limb a) { return (limb)((unsigneds)a >> BITS); }

/* What the new velocity of one vector is made of. */
typedef struct {
    const limb *old, *x, *l, *g, *delta;
    const struct factor *a, *b, *c;
    mask forced;
} terms;

#include VELOCITY

/* The bits of |u| beyond p; one fewer for −2^n, which any rounding keeps. Numbers that do not reach
 * the top three limbs have fewer than p bits, and give a negative count.
 *
 * Each of those limbs becomes a binary64 number at its own place, and the largest has the exponent. */
FPSO_INLINE limb excess_bits(const limb *u, const fpso_window *w, int K)
{
    const limb sign = sign_of(u[K - 1]), flip = sign & MASK;
    const reals zeros[] = {all(0x1p52), all(0x1p104), all(0x1p156)};
    reals largest = (reals)((u[K - 1] ^ sign) | (limb)zeros[2]) - zeros[2];
    UNROLL for (int i = 0; i < 2; i++)
        largest = greater(largest, (reals)((u[K - 3 + i] | (limb)zeros[i]) ^ flip) - zeros[i]);
    return add((limb)((unsigneds)largest >> 52), each(BITS * (K - 3) - 1022 - w->precision));
}

/* Adds half of 2^cut and `nudge`, then clears `cut` bits. Returns those bits but for the
 * `ignored` ones, of all limbs in one. Shifts by a negative count give 0. */
FPSO_INLINE limb round_half_up(limb *u, limb cut, limb nudge, int64_t ignored, int K)
{
    limb carry = nudge, cleared = each(0);
    int is_above_cut = 0;
    UNROLL for (int k = 0; k < K; k++) {
        if (is_above_cut && k < K - 1 && !some(nonzero(carry)))
            break;
        is_above_cut = is_above_cut || (k >= 2 && !some(less(each(BITS * k), cut)));
        limb sum = add(u[k], carry);
        if (!is_above_cut) {
            const limb kept = subtract(each(BITS * (k + 1)), cut);
            sum = add(sum, shifted_down(each(INT64_C(1) << (BITS - 1)), kept));
            const limb dropped = sum & shifted_down(each(MASK), larger(kept, each(0)));
            cleared |= k ? dropped : dropped & ~ignored;
            sum ^= dropped;
        }
        u[k] = k == K - 1 ? sum : sum & MASK;
        carry = carry_of(sum);
    }
    return cleared;
}

/* x = old + v, exactly. */
FPSO_INLINE void advance(limb *x, const limb *old, const limb *v, int K)
{
    limb sum = each(0);
    UNROLL for (int k = 0; k < K; k++) {
        sum = add(add(old[k], v[k]), carry_of(sum));
        x[k] = k == K - 1 ? sum : sum & MASK;
    }
}

/* To the nearest number of p bits, with ties to even. */
FPSO_INLINE void round_position(limb *x, const fpso_window *w, size_t d, mask live, int K)
{
    const mask below = less(x[K - 1], fetch(w->binade_edge + d));
    limb cut = pick(below, fetch(w->cut_below + d), fetch(w->cut_above + d));
    const int is_near_zero = some(live & disjoint(cut, cut));
    if (is_near_zero)
        cut = larger(cut, excess_bits(x, w, K));
    const limb cleared = round_half_up(x, cut, each(0), 0, K);
    const mask ties = disjoint(cleared, cleared) & nonzero(cut);
    /* Ties went up, so clearing the last bit makes them even. Near zero X has few more places than V,
     * and ties are too common for a branch on them to be predicted. */
    if (is_near_zero || some(ties)) {
        UNROLL for (int k = 0; k < K; k++) {
            if (k >= 2 && !some(less(each(BITS * k - 1), cut)))
                break;
            const limb kept = subtract(each(BITS * (k + 1) - 1), cut);
            x[k] &= ~only(ties, shifted_down(each(INT64_C(1) << (BITS - 1)), kept));
        }
    }
}

FPSO_INLINE mask in_window(limb top, limb other)
{
    const limb limit = each(FPSO_LIMIT(BITS));
    return disjoint(add(top, limit) | add(other, limit), each(-2 * FPSO_LIMIT(BITS)));
}

FPSO_INLINE void write_lanes(void *to, int is_masked, mask where, limb a)
{
    if (is_masked)
        store_where(to, where, a);
    else
        memcpy(to, &a, sizeof a);
}

/* Writes u to the cells at `index`, which is row·stride + d. */
FPSO_INLINE void put(const fpso_window *w, size_t index, int is_masked, mask where, const limb *u,
                     int K)
{
    UNROLL for (int k = 0; k < K; k++)
        write_lanes(w->cells + index * K + WIDTH * k, is_masked, where, u[k]);
    const reals shadow = signed_real(u[K - 1]) + unsigned_real(u[K - 2]) * 0x1p-52;
    write_lanes(w->shadows + index, is_masked, where, (limb)shadow);
    write_lanes(w->places + index, is_masked, where, each(FPSO_IN_WINDOW));
}

/* Each stage of a move waits for the one before. So a stage is done for ABREAST vectors in a row,
 * which the processor can overlap. */
FPSO_INLINE size_t move_with(const fpso_window *window, size_t n, const uint64_t *words, int K,
                             int noisy)
{
    const fpso_window copy = *window, *w = &copy; /* stores cannot alias a local */
    const size_t X = FPSO_X(w, n) * w->stride, V = FPSO_V(w, n) * w->stride;
    const size_t L = FPSO_L(w, n) * w->stride, G = FPSO_G(w) * w->stride;
    const size_t DELTA = FPSO_DELTA(w) * w->stride;
    const limb two = each(INT64_C(2) << FPSO_C_BITS);
    const factor chi = inertia(w->chi);
    limb here[2 * ABREAST * FPSO_UNROLLED_LIMBS];
    limb *restrict const scratch = K > FPSO_UNROLLED_LIMBS ? (limb *)w->scratch : here;
    size_t pending = 0;
#define EACH_VECTOR for (size_t i = 0, d = first; i < count; i++, d += WIDTH)
#define ROW(start) ((const limb *)(w->cells + ((start) + d) * K))
#define NEW_V (scratch + 2 * i * K)
#define NEW_X (NEW_V + K)
    for (size_t first = 0; first < w->dims; first += ABREAST * WIDTH) {
        const size_t rest = (w->dims - first + WIDTH - 1) / WIDTH;
        const size_t count = ABREAST == 1 || rest > ABREAST ? ABREAST : rest;
        factor a[ABREAST], b[ABREAST], c[ABREAST];
        mask forced[ABREAST], live[ABREAST], is_rounded[ABREAST];
        EACH_VECTOR {
            live[i] = first_lanes(w->dims - d);
            forced[i] = at_least(load(w->calm_run + d), all((double)w->particles));
            const limb total = subtract_where(forced[i], fetch(w->forced + d), each(-1));
            memcpy(w->forced + d, &total, sizeof total);
            const limb r = fetch(words + d), s = fetch(words + w->dims + d);
            if (!w->is_at_attractor)
                a[i] = times_draw(only((mask)~forced[i], each(w->c1)), r);
            b[i] = times_draw(pick(forced[i], two, each(w->c2)), pick(forced[i], r, s));
            if (noisy)
                c[i] = times_draw(two, fetch(words + 2 * w->dims + d));
        }
        EACH_VECTOR {
            const terms t = {ROW(V), ROW(X), ROW(L), ROW(G), ROW(DELTA), a + i, b + i, c + i, forced[i]};
            if (w->is_at_attractor)
                velocity(NEW_V, &t, &chi, 0, noisy, K);
            else
                velocity(NEW_V, &t, &chi, 1, noisy, K);
        }
        EACH_VECTOR { /* v rounds as the exact sum does, unless a tie is within ERROR */
            const limb cut = excess_bits(NEW_V, w, K), nudge = only(live[i], each(ERROR));
            is_rounded[i] = nonzero(round_half_up(NEW_V, cut, nudge, 2 * ERROR - 1, K)) &
                            less(each(LEAST_CUT - 1), cut);
        }
        EACH_VECTOR {
            advance(NEW_X, ROW(X), NEW_V, K);
            round_position(NEW_X, w, d, live[i], K);
        }
        EACH_VECTOR {
            const mask done = is_rounded[i] & less(fetch(w->places + X + d), each(FPSO_IN_MPFR)) &
                              in_window(NEW_V[K - 1], NEW_X[K - 1]);
            unsigned left = as_bits(live[i] & ~done);
            if (__builtin_expect(!left, 1)) { /* the padding holds zeros, which a move keeps */
                put(w, X + d, 0, done, NEW_X, K);
                put(w, V + d, 0, done, NEW_V, K);
                continue;
            }
            put(w, X + d, 1, done, NEW_X, K);
            put(w, V + d, 1, done, NEW_V, K);
            for (; left; left &= left - 1)
                w->pending[pending++] = (int64_t)d + __builtin_ctz(left);
        }
    }
    return pending;
}

FPSO_DEFINE_MOVE

/* Horner's rule from the top limb down. A sum below 2^53 is exact, so only the last step rounds, and
 * the limbs that are left out then change a number of at least 2^53 by less than 1. */
static void differences(const fpso_window *w, const int64_t *a, const int64_t *b,
                        const int64_t *exponents, double *out)
{
    const int K = w->limbs;
    for (size_t d = 0; d < w->dims; d += WIDTH) {
        const limb *const first = (const limb *)(a + d * K), *const second = (const limb *)(b + d * K);
        reals sum = signed_real(subtract(first[K - 1], second[K - 1]));
        limb exponent = add(fetch(exponents + d), each(BITS * (K - 1)));
        for (int k = K - 2; k >= 0; k--) {
            const mask is_exact = at_least(all(0x1p53 - 1), size_of(sum));
            const reals next = fused(sum, all(0x1p52), unsigned_real(first[k]) - unsigned_real(second[k]));
            sum = (reals)pick(is_exact, (limb)next, (limb)sum);
            exponent = subtract_where(is_exact, exponent, each(BITS));
        }
        exponent = pick(less(exponent, each(1023)), exponent, each(1023));
        const limb power = (limb)((unsigneds)add(exponent, each(1023)) << 52);
        sum *= (reals)only(less(each(-600), exponent), power);
        store(out + d, (reals)only(at_least(size_of(sum), all(0x1p-400)), (limb)sum));
    }
}

const fpso_kernel KERNEL = {
    .engine = ENGINE, .build = BUILD,
    .bits = BITS, .lanes = WIDTH, .min_limbs = 3, .spare_bits = 56,
    .move = move, .survey = survey, .recount = recount, .enclose = enclose, .draw = draw,
    .differences = differences, .enter_point = enter_point,
    .run_balls = run_balls, .run_changes = run_changes,
};
