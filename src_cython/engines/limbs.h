/* Between MPFR's numbers and a window's cells. A cell's limbs lie `lanes` apart. */
#ifndef FPSO_LIMBS_H
#define FPSO_LIMBS_H

#include "numbers/mpfr_api.h"
#include "window.h"

/* 64 bits of an array of words, from any position; zeros outside it. */
static inline uint64_t fpso_bits_at(const mp_limb_t *words, long count, long position)
{
    const long i = position >> 6, shift = position & 63;
    const uint64_t low = i >= 0 && i < count ? words[i] : 0;
    const uint64_t high = i >= -1 && i + 1 < count ? words[i + 1] : 0;
    return low >> shift | high << 1 << (63 - shift);
}

/* Writes x / 2^exponent, cut towards zero, which must fit. Returns whether no bit was lost. */
static inline int fpso_to_limbs(int64_t *cell, const fpso_kernel *kernel, int limbs,
                                mpfr_srcptr x, long exponent)
{
    const int64_t mask = (INT64_C(1) << kernel->bits) - 1;
    const long count = mpfr_zero_p(x) ? 0 : (mpfr_get_prec(x) + 63) / 64;
    const long start = count ? exponent - (mpfr_get_exp(x) - 64 * count) : 0;
    int64_t sum = 0;
    for (int k = 0; k < limbs; k++) {
        const uint64_t bits = fpso_bits_at(x->_mpfr_d, count, start + (long)kernel->bits * k);
        sum = (sum >> kernel->bits) + MPFR_SIGN(x) * (int64_t)(bits & (uint64_t)mask);
        cell[k * kernel->lanes] = k == limbs - 1 ? sum : sum & mask;
    }
    uint64_t lost = 0;
    for (long i = 0; i < count && 64 * i < start; i++)
        lost |= start - 64 * i >= 64 ? x->_mpfr_d[i] : x->_mpfr_d[i] << (64 - (start - 64 * i));
    return !lost;
}

/* Writes x / 2^exponent, an integer, in two's complement. */
static inline void fpso_to_words(uint64_t *words, long count, mpfr_srcptr x, long exponent)
{
    const long size = mpfr_zero_p(x) ? 0 : (mpfr_get_prec(x) + 63) / 64;
    const long start = size ? exponent - (mpfr_get_exp(x) - 64 * size) : 0;
    __int128_t sum = 0;
    for (long i = 0; i < count; i++, sum >>= 64) {
        sum += MPFR_SIGN(x) * (__int128_t)fpso_bits_at(x->_mpfr_d, size, start + 64 * i);
        words[i] = (uint64_t)sum;
    }
}

/* out = (cell + anchor)·2^exponent, which must have no more bits than `out`. `count` words hold
 * the sum and its sign; `anchor` has as many, or is NULL for zero. `spare` has room for those
 * words and for as many as `out` has.
 *
 * A Python objective needs this for every coordinate of every candidate, so it calls no MPFR. */
static inline void fpso_from_limbs(mpfr_ptr out, const int64_t *cell, const fpso_kernel *kernel,
                                   int limbs, const uint64_t *anchor, long count, long exponent,
                                   uint64_t *restrict spare)
{
    const long size = (mpfr_get_prec(out) + 63) / 64;
    uint64_t *const words = spare + size;
    const int bits = kernel->bits, lanes = kernel->lanes;
    __int128_t sum = 0;
    for (long i = 0, k = 0; i < count; i++, sum >>= 64) {
        for (; k < limbs && bits * k < 64 * (i + 1); k++)
            sum += (__int128_t)((__uint128_t)(__int128_t)cell[k * lanes] << ((bits * k) & 63));
        sum += anchor ? anchor[i] : 0;
        words[i] = (uint64_t)sum;
    }
    const uint64_t flip = (uint64_t)((int64_t)words[count - 1] >> 63);
    uint64_t carry = flip & 1;
    long last = -1;
    for (long i = 0; i < count; i++) {
        carry = __builtin_add_overflow(words[i] ^ flip, carry, words + i);
        last = words[i] ? i : last;
    }
    if (last < 0) {
        fpso_mpfr.set_si_2exp(out, 0, 0, MPFR_RNDN);
        return;
    }
    for (long i = last - size; i < 0; i++)
        words[i] = 0;
    const int shift = __builtin_clzl(words[last]);
    const uint64_t *const from = words + last - size;
    for (long i = 0; i < size; i++)
        out->_mpfr_d[i] = from[i + 1] << shift | from[i] >> 1 >> (63 - shift);
    out->_mpfr_sign = flip ? -1 : 1;
    out->_mpfr_exp = exponent + 64 * (last + 1) - shift;
}

#endif
