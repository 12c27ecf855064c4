/* Vectors of binary64 numbers in the compiler's own notation. The includer defines WIDTH. */
#include <string.h>

#include "window.h"

typedef double reals __attribute__((vector_size(8 * WIDTH)));
typedef int64_t masks __attribute__((vector_size(8 * WIDTH))); /* lanes of 0 or −1 */

FPSO_INLINE reals load(const double *from)
{
    reals value;
    memcpy(&value, from, sizeof value);
    return value;
}

FPSO_INLINE void store(double *to, reals value) { memcpy(to, &value, sizeof value); }
FPSO_INLINE reals all(double value) { return value - (reals){0}; }
FPSO_INLINE reals size_of(reals value) { return (reals)((masks)value & INT64_MAX); }

FPSO_INLINE reals choose(masks where, reals yes, reals no)
{
    return (reals)((where & (masks)yes) | (~where & (masks)no));
}

#if WIDTH == 8
FPSO_INLINE int any(masks where) { return _mm512_movepi64_mask((__m512i)where) != 0; }
FPSO_INLINE double total(reals value) { return _mm512_reduce_add_pd(value); }
/* The first of each pair of lanes of a and b, in turns; and the second. */
FPSO_INLINE reals firsts(reals a, reals b) { return _mm512_unpacklo_pd(a, b); }
FPSO_INLINE reals seconds(reals a, reals b) { return _mm512_unpackhi_pd(a, b); }
#elif WIDTH == 4
FPSO_INLINE int any(masks where) { return _mm256_movemask_pd((__m256d)where) != 0; }
FPSO_INLINE double total(reals value) { return (value[0] + value[2]) + (value[1] + value[3]); }
FPSO_INLINE reals firsts(reals a, reals b) { return _mm256_unpacklo_pd(a, b); }
FPSO_INLINE reals seconds(reals a, reals b) { return _mm256_unpackhi_pd(a, b); }
#elif WIDTH == 2
FPSO_INLINE int any(masks where) { return (where[0] | where[1]) != 0; }
FPSO_INLINE double total(reals value) { return value[0] + value[1]; }
FPSO_INLINE reals firsts(reals a, reals b) { return (reals){a[0], b[0]}; }
FPSO_INLINE reals seconds(reals a, reals b) { return (reals){a[1], b[1]}; }
#else
#error "any() and total() must cover every lane"
#endif
