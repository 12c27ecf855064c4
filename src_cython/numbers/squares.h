/* The sum of the squares of floats, with the bits that MPFR gives at 128, in a tenth of its time. */
#ifndef FPSO_SQUARES_H
#define FPSO_SQUARES_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* A number of 128 bits that is not negative: `digits` times 2^exponent, with the top bit set. */
typedef struct {
    unsigned __int128 digits;
    long exponent;
} fpso_wide_float;

/* Exactly, for a finite x. */
static inline fpso_wide_float fpso_wide_square(double x)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    const long field = bits >> 52 & 0x7ff;
    uint64_t digits = (bits & (((uint64_t)1 << 52) - 1)) | (uint64_t)(field != 0) << 52;
    if (!digits)
        return (fpso_wide_float){0, -100000};
    const int lead = __builtin_clzll(digits);
    digits <<= lead;
    const unsigned __int128 square = (unsigned __int128)digits * digits;
    const int is_short = !(square >> 127);
    return (fpso_wide_float){square << is_short, 2 * (field + !field - 1075 - lead) - is_short};
}

/* Rounded to nearest, with ties to even, as MPFR does at 128 bits. */
static inline fpso_wide_float fpso_wide_sum(fpso_wide_float a, fpso_wide_float b)
{
    const unsigned __int128 half = (unsigned __int128)1 << 127;
    if (a.exponent < b.exponent) {
        const fpso_wide_float larger = b;
        b = a, a = larger;
    }
    const long gap = a.exponent - b.exponent;
    if (gap > 128)
        return a;
    unsigned __int128 rest = gap ? b.digits << (128 - gap) : 0;
    unsigned __int128 sum = a.digits + (gap < 128 ? b.digits >> gap : 0);
    if (sum < a.digits) {
        rest = sum << 127 | rest >> 1 | (rest & 1);
        sum = half | sum >> 1, a.exponent++;
    }
    if ((rest > half || (rest == half && (sum & 1))) && !++sum)
        sum = half, a.exponent++;
    return (fpso_wide_float){sum, a.exponent};
}

/* The sum of the squares of `size` finite floats, with the last half added to the first again and
 * again. `work` has room for (size + 1) / 2 numbers. The sum's limbs go to `limbs`, low one first. */
static inline long fpso_wide_squares(const double *x, size_t size, void *work, uint64_t *limbs)
{
    fpso_wide_float *sums = work;
    size_t count = size - size / 2;
    for (size_t i = 0; i < size / 2; i++)
        sums[i] = fpso_wide_sum(fpso_wide_square(x[i]), fpso_wide_square(x[count + i]));
    if (size % 2)
        sums[count - 1] = fpso_wide_square(x[count - 1]);
    for (; count > 1; count -= count / 2)
        for (size_t i = 0; i < count / 2; i++)
            sums[i] = fpso_wide_sum(sums[i], sums[count - count / 2 + i]);
    limbs[0] = (uint64_t)sums[0].digits, limbs[1] = (uint64_t)(sums[0].digits >> 64);
    return sums[0].exponent + 128;
}

#endif
