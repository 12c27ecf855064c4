#include "quadrant.h"

#define WIDTH 1
#include "reals.h"

typedef unsigned __int128 double_word;

/* 64 bits of 2/π, of which the first has the weight 2^(63 − position). */
static uint64_t bits_from(uint64_t position)
{
    const uint64_t *word = TWO_OVER_PI_BITS + position / 64;
    return (uint64_t)(((double_word)word[0] << 64 | word[1]) << position % 64 >> 64);
}

/* x is a whole number m times 2^e. The bits of 2/π above 2^(1 − e) only add whole circles, and those
 * after the next 192 add less than 2^-137 quarter turns. The fraction is kept to 2^-128, and is at
 * least 2^-62 (see trigonometric.h). Its first 64 bits, times those of π/4, are within 2^-62. */
fpso_quadrant fpso_quadrant_of(double x)
{
    if (x == INFINITE)
        return (fpso_quadrant){0, NOT_A_NUMBER, NOT_A_NUMBER};
    const uint64_t m = (bits_of(x) & FRACTION_BITS) + (UINT64_C(1) << 52);
    const uint64_t position = (bits_of(x) >> 52) + 62 - 1075;
    const double_word last = (double_word)m * bits_from(position + 128);
    const double_word first = ((double_word)(m * bits_from(position)) << 64) +
                              (double_word)m * bits_from(position + 64) + (last >> 64);
    const double_word fraction = first << 2 | (uint64_t)last >> 62;

    const uint64_t rounds_up = (uint64_t)(fraction >> 127);
    const double_word size = rounds_up ? -fraction : fraction;
    const int zeros = __builtin_clzll((uint64_t)(size >> 64));
    const double_word rest = (size << zeros >> 64) * QUARTER_PI_BITS;
    const double unit = from_bits(rounds_up << 63 | (uint64_t)(1023 - 52 - zeros) << 52);
    const double high = (double)(int64_t)(rest >> 75) * unit;
    const double low = (double)(int64_t)(rest >> 22 & ((UINT64_C(1) << 53) - 1)) * 0x1p-53 * unit;
    const pair sum = fast_two_sum(high, low);
    return (fpso_quadrant){(uint64_t)(first >> 126) + rounds_up, sum.high, sum.low};
}
