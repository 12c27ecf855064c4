/* The chain rule in binary64. A slope of −0 is absent, and stays so whatever its factor is. */
#ifndef FPSO_FLOATS_H
#define FPSO_FLOATS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Array steps go in chunks of this many numbers, so that their gathered operands stay in cache. */
enum { FPSO_CHUNK = 512 };

static inline int fpso_is_minus_zero(double x)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits == (uint64_t)1 << 63;
}

static inline double fpso_link(double factor, double slope, int chooses, int of_slopes)
{
    if (fpso_is_minus_zero(slope) || (chooses && factor == 0) ||
        (of_slopes && fpso_is_minus_zero(factor)))
        return -0.0;
    return factor * slope + 0.0;
}

typedef double fpso_two_floats __attribute__((vector_size(16), aligned(8), may_alias));
typedef uint64_t fpso_two_words __attribute__((vector_size(16)));

/* The same for a row, two at a time. Only −0 turns into −1 when the bits of 1 are flipped in it. */
static inline void fpso_link_row(double *out, const double *factor, const double *slope,
                                 size_t size, int adds)
{
    const fpso_two_words sign = {(uint64_t)1 << 63, (uint64_t)1 << 63};
    const fpso_two_words one = (fpso_two_words)(fpso_two_floats){1, 1};
    size_t i = 0;
    for (; i + 2 <= size; i += 2) {
        const fpso_two_floats s = *(const fpso_two_floats *)(slope + i);
        const fpso_two_floats product = *(const fpso_two_floats *)(factor + i) * s + 0.0;
        const fpso_two_words is_absent =
            (fpso_two_words)((fpso_two_floats)((fpso_two_words)s ^ one) == -1.0);
        const fpso_two_floats share =
            (fpso_two_floats)((is_absent & sign) | (~is_absent & (fpso_two_words)product));
        fpso_two_floats *to = (fpso_two_floats *)(out + i);
        if (adds)
            *to += share;
        else
            *to = share;
    }
    if (i < size)
        out[i] = (adds ? out[i] : -0.0) + fpso_link(factor[i], slope[i], 0, 0);
}

#endif
