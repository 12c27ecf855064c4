/* The `avx512` engine where IFMA is missing, as on Skylake and Cascade Lake: two fused
 * multiply-adds in binary64 give the same 104-bit product exactly. */
#include "isa_avx512.h"

#define KERNEL fpso_avx512_fma
#define ENGINE "avx512"
#define BUILD "avx512-fma"

typedef __m512d factor;

FPSO_INLINE factor as_factor(__m512i value)
{
    return _mm512_cvtepi64_pd(value & ((INT64_C(1) << 52) - 1));
}

/* The last place of 2^104 + a·b is 2^52, so rounded down its mantissa is the high half. What that
 * left out, plus 2^52, is exact and has the low half as its mantissa. */
FPSO_INLINE void multiply_add(__m512i *low, __m512i *high, factor a, factor b)
{
    typedef uint64_t bits __attribute__((vector_size(64)));
    const __m512d high_bias = _mm512_set1_pd(0x1p104), low_bias = _mm512_set1_pd(0x1p52);
    const __m512d upper =
        _mm512_fmadd_round_pd(a, b, high_bias, _MM_FROUND_TO_ZERO | _MM_FROUND_NO_EXC);
    const __m512d lower = _mm512_fmadd_pd(a, b, (high_bias + low_bias) - upper);
    *low = (__m512i)((bits)*low + (bits)lower - (bits)low_bias);
    *high = (__m512i)((bits)*high + (bits)upper - (bits)high_bias);
}

#include "numbers/pcg_avx512.h"

#include "kernel_vector.h"
