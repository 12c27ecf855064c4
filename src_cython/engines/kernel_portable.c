/* The `portable` engine: one coordinate at a time, in 60-bit limbs with 128-bit products.
 *
 * The four free bits of a limb let differences go unnormalised and let a whole column of signed
 * products add up in one 128-bit sum, so the multiplication has no carries to handle. */
#define BITS 60
#define WIDTH 2

#include "lanes.h"

#include "numbers/pcg_scalar.h"
#include "objectives/filters.h"
#include "objectives/runs.h"
#include "shadows.h"

#define MASK ((INT64_C(1) << BITS) - 1)

/* The sum for V is less than this many units from the exact one: 2 for the products left out,
 * 1 for the final floor, and χ + c1 + c2 < 24 for inputs that have lost bits. Noise adds 3 more. */
#define ERROR 32
#define LEAST_CUT 8 /* ERROR is below a quarter of the last place */

#define REACH (BITS * (FPSO_UNROLLED_LIMBS + 2))
static int64_t low_bits_table[2 * REACH];

__attribute__((constructor)) static void fill_low_bits(void)
{
    for (int s = 0; s < REACH; s++)
        low_bits_table[REACH + s] = s < BITS ? (INT64_C(1) << s) - 1 : MASK;
}

/* What one limb holds of 2^s − 1, for any s that a cut minus a limb's place gives. */
FPSO_INLINE int64_t low_bits(int64_t s, int K)
{
    if (K > FPSO_UNROLLED_LIMBS)
        s = s < 0 ? 0 : s > BITS ? BITS : s;
    return low_bits_table[REACH + s];
}

/* The bits of |u|; one fewer for −2^n, which any rounding keeps. Numbers that do not reach the
 * top three limbs have fewer than p bits, and give 0. */
FPSO_INLINE int64_t bit_length(const int64_t *u, int K)
{
    const int64_t sign = u[K - 1] >> 63;
    for (int k = K - 1; k >= K - 3; k--) {
        const int64_t limb = (u[k] ^ sign) & (k == K - 1 ? -1 : MASK);
        if (__builtin_expect(limb != 0, 1))
            return BITS * k + 64 - __builtin_clzll((uint64_t)limb);
    }
    return 0;
}

FPSO_INLINE int in_window(int64_t top)
{
    return (uint64_t)(top + FPSO_LIMIT(BITS)) < (uint64_t)(2 * FPSO_LIMIT(BITS));
}

FPSO_INLINE double shadow(const int64_t *u, int K)
{
    return (double)u[K - 1] + (double)u[K - 2] * 0x1p-60;
}

/* v = χ·old + c1·r·(l − x) + c2·s·(g − x), within ERROR. The factors c·r have 120 fractional bits. */
FPSO_INLINE void regular_velocity(int64_t *v, const fpso_window *w, uint64_t r, uint64_t s,
                                  const int64_t *old, const int64_t *x, const int64_t *l,
                                  const int64_t *g, int K)
{
    const __uint128_t a = (__uint128_t)(uint64_t)w->c1 * r, b = (__uint128_t)(uint64_t)w->c2 * s;
    const int64_t a0 = (int64_t)a & MASK, a1 = (int64_t)(a >> BITS);
    const int64_t b0 = (int64_t)b & MASK, b1 = (int64_t)(b >> BITS);
    int64_t to_l = l[0] - x[0], to_g = g[0] - x[0];
    __int128_t sum = 0;
#pragma GCC unroll 11
    for (int k = 0; k < K; k++) {
        sum += (__int128_t)a1 * to_l + (__int128_t)b1 * to_g + (__int128_t)w->chi * old[k];
        if (k + 1 < K) {
            to_l = l[k + 1] - x[k + 1];
            to_g = g[k + 1] - x[k + 1];
            sum += (__int128_t)a0 * to_l + (__int128_t)b0 * to_g;
        }
        if (k > 0)
            v[k - 1] = (int64_t)sum & MASK;
        sum >>= BITS;
    }
    v[K - 1] = (int64_t)sum;
}

/* v = (2r − 1)·δ, within ERROR. The factor has 63 fractional bits: 60 in one limb, 3 in another. */
FPSO_INLINE void forced_velocity(int64_t *v, uint64_t r, const int64_t *delta, int K)
{
    const int64_t factor = (int64_t)(r ^ UINT64_C(1) << 63);
    const int64_t a0 = (factor & 7) << (BITS - 3), a1 = factor >> 3;
    __int128_t sum = 0;
#pragma GCC unroll 11
    for (int k = 0; k < K; k++) {
        sum += (__int128_t)a1 * delta[k] + (k + 1 < K ? (__int128_t)a0 * delta[k + 1] : 0);
        if (k > 0)
            v[k - 1] = (int64_t)sum & MASK;
        sum >>= BITS;
    }
    v[K - 1] = (int64_t)sum;
}

/* Rounds the approximate v as the exact one rounds, or returns 0 if a tie is within ERROR. */
FPSO_INLINE int round_velocity(int64_t *v, int64_t precision, int K)
{
    const int64_t cut = bit_length(v, K) - precision;
    if (cut < LEAST_CUT)
        return 0;
    int64_t carry = ERROR + 1, distance = 0; /* with the mask of cut − 1 bits: half, plus ERROR */
#pragma GCC unroll 11
    for (int k = 0; k < K; k++) {
        /* The window is less than three limbs longer than p, so the cut lies within those. */
        const int64_t dropped = k < 3 ? low_bits(cut - BITS * k, K) : 0;
        const int64_t sum = v[k] + carry + (k < 3 ? low_bits(cut - 1 - BITS * k, K) : 0);
        distance |= sum & dropped & (k ? -1 : -2 * ERROR);
        v[k] = sum & ~dropped & (k == K - 1 ? -1 : MASK);
        carry = sum >> BITS;
        if (k >= 3 && !carry)
            break;
    }
    return distance != 0;
}

FPSO_INLINE void sum_of(int64_t *out, const int64_t *a, const int64_t *b, int K)
{
    int64_t carry = 0;
#pragma GCC unroll 11
    for (int k = 0; k < K; k++) {
        const int64_t sum = a[k] + b[k] + carry;
        out[k] = k == K - 1 ? sum : sum & MASK;
        carry = sum >> BITS;
    }
}

/* x = RN(old + v), which is exact before the rounding. */
FPSO_INLINE void advance(int64_t *x, const fpso_window *w, size_t d, const int64_t *old,
                         const int64_t *v, int K)
{
    sum_of(x, old, v, K);
    int64_t cut = w->cut_below[d];
    if (cut)
        cut += (w->cut_above[d] - cut) & -(int64_t)(x[K - 1] >= w->binade_edge[d]);
    else if ((cut = bit_length(x, K) - w->precision) <= 0)
        return;

    /* Ties go to even: add just under half, and 1 more if the last kept bit is set. */
    int64_t odd = 0;
#pragma GCC unroll 11
    for (int k = 0; k < K; k++) {
        if (k >= 3 && cut < BITS * k)
            break;
        odd |= x[k] & (low_bits(cut + 1 - BITS * k, K) ^ low_bits(cut - BITS * k, K));
    }
    int64_t carry = odd != 0;
#pragma GCC unroll 11
    for (int k = 0; k < K; k++) {
        if (k >= 3 && cut < BITS * k && !carry)
            break;
        const int64_t sum = x[k] + low_bits(cut - 1 - BITS * k, K) + carry;
        x[k] = sum & ~low_bits(cut - BITS * k, K) & (k == K - 1 ? -1 : MASK);
        carry = sum >> BITS;
    }
}

FPSO_INLINE size_t move_with(const fpso_window *window, size_t n, const uint64_t *words, int K,
                             int noisy)
{
    const fpso_window copy = *window, *w = &copy; /* stores cannot alias a local */
    const size_t X = FPSO_X(w, n) * w->stride, V = FPSO_V(w, n) * w->stride;
    const size_t L = FPSO_L(w, n) * w->stride, G = FPSO_G(w) * w->stride;
    const size_t DELTA = FPSO_DELTA(w) * w->stride;
    const double particles = (double)w->particles;
    size_t pending = 0;
    for (size_t d = 0; d < w->dims; d++) {
        int64_t *const cells = w->cells + d * K;
        int64_t x_here[FPSO_UNROLLED_LIMBS], v_here[FPSO_UNROLLED_LIMBS];
        int64_t *restrict const x = K > FPSO_UNROLLED_LIMBS ? w->scratch : x_here;
        int64_t *restrict const v = K > FPSO_UNROLLED_LIMBS ? w->scratch + K : v_here;
        if (__builtin_expect(w->calm_run[d] >= particles, 0)) {
            w->forced[d]++;
            forced_velocity(v, words[d], cells + DELTA * K, K);
        } else {
            regular_velocity(v, w, words[d], words[w->dims + d], cells + V * K, cells + X * K,
                             cells + L * K, cells + G * K, K);
        }
        if (noisy) {
            forced_velocity(x, words[2 * w->dims + d], cells + DELTA * K, K);
            sum_of(v, v, x, K);
        }
        int done = w->places[X + d] != FPSO_IN_MPFR && round_velocity(v, w->precision, K) &&
                   in_window(v[K - 1]);
        if (done) {
            advance(x, w, d, cells + X * K, v, K);
            done = in_window(x[K - 1]);
        }
        if (__builtin_expect(!done, 0)) {
            w->pending[pending++] = (int64_t)d;
            continue;
        }
#pragma GCC unroll 11
        for (int k = 0; k < K; k++) {
            cells[X * K + k] = x[k];
            cells[V * K + k] = v[k];
        }
        w->shadows[X + d] = shadow(x, K);
        w->shadows[V + d] = shadow(v, K);
        w->places[X + d] = w->places[V + d] = FPSO_IN_WINDOW;
    }
    return pending;
}

FPSO_DEFINE_MOVE

/* The limbs and bits that are left out change an integer of at least 2^62 by less than 2. */
static void differences(const fpso_window *w, const int64_t *a, const int64_t *b,
                        const int64_t *exponents, double *out)
{
    const __int128_t enough = (__int128_t)1 << 62;
    for (size_t d = 0; d < w->dims; d++, a += w->limbs, b += w->limbs) {
        __int128_t sum = 0;
        int k = w->limbs;
        while (k && -enough < sum && sum < enough) {
            k--;
            sum = sum * (INT64_C(1) << BITS) + (a[k] - b[k]);
        }
        const int cut = 63 - __builtin_clrsbll((int64_t)(sum >> 63));
        const int64_t exponent = exponents[d] + (int64_t)BITS * k + cut;
        const union {
            uint64_t bits;
            double value;
        } power = {exponent < -500 ? 0 : (uint64_t)(exponent < 1023 ? exponent + 1023 : 2046) << 52};
        const double difference = (double)(int64_t)(sum >> cut) * power.value;
        out[d] = fabs(difference) < 0x1p-400 ? 0 : difference;
    }
}

const fpso_kernel fpso_portable = {
    .engine = "portable", .build = "portable",
    .bits = BITS, .lanes = 1, .min_limbs = 3, .spare_bits = 52,
    .move = move, .survey = survey, .recount = recount, .enclose = enclose, .draw = draw,
    .differences = differences, .enter_point = enter_point,
    .run_balls = run_balls, .run_changes = run_changes,
};
