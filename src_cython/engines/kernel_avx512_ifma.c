/* The `avx512` engine on the 52-bit integer multiplier of Ice Lake, Zen 4 and later. */
#include "isa_avx512.h"

#define KERNEL fpso_avx512_ifma
#define ENGINE "avx512"
#define BUILD "avx512-ifma"

typedef __m512i factor;

FPSO_INLINE factor as_factor(__m512i value) { return value; }

FPSO_INLINE void multiply_add(__m512i *low, __m512i *high, factor a, factor b)
{
    *low = _mm512_madd52lo_epu64(*low, a, b);
    *high = _mm512_madd52hi_epu64(*high, a, b);
}

#include "numbers/pcg_avx512.h"

#include "kernel_vector.h"
