/* The inner product in binary64. BLAS stays out, since its bits differ between machines. */
#ifndef FPSO_DOT_H
#define FPSO_DOT_H

#include <stddef.h>

#include "graphs/floats.h"

/* Eight running sums, in an order that is the same on every machine. */
static inline double fpso_dot(const double *a, const double *b, size_t size)
{
    fpso_two_floats sums[4] = {{0, 0}, {0, 0}, {0, 0}, {0, 0}};
    size_t i = 0;
    for (; i + 8 <= size; i += 8)
        for (int k = 0; k < 4; k++)
            sums[k] += *(const fpso_two_floats *)(a + i + 2 * k) *
                       *(const fpso_two_floats *)(b + i + 2 * k);
    const fpso_two_floats pair = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    double total = pair[0] + pair[1];
    for (; i < size; i++)
        total += a[i] * b[i];
    return total;
}

#endif
