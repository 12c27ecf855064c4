/* IFMA's two instructions in plain C. .ci/run forces this file into the sanitized build, so that
 * the IFMA kernel is tested on every CPU with AVX-512, also on those without IFMA. */
#ifdef __x86_64__
#define FPSO_IFMA_IS_MODELLED
#endif

#ifdef __AVX512IFMA__
#include <immintrin.h>
#include <stdint.h>

__attribute__((noinline, target("no-avx512ifma"))) static __m512i
model_madd52(__m512i sum, __m512i a, __m512i b, int shift)
{
    const uint64_t mask = (UINT64_C(1) << 52) - 1;
    for (int lane = 0; lane < 8; lane++) {
        const __uint128_t product = (__uint128_t)(a[lane] & mask) * (b[lane] & mask);
        sum[lane] = (long long)(sum[lane] + ((uint64_t)(product >> shift) & mask));
    }
    return sum;
}

#define _mm512_madd52lo_epu64(sum, a, b) model_madd52(sum, a, b, 0)
#define _mm512_madd52hi_epu64(sum, a, b) model_madd52(sum, a, b, 52)
#endif
