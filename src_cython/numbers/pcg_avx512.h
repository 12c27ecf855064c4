/* Eight lanes of PCG64DXSM abreast. */
#include "wide.h"

static void draw(fpso_pcg *pcg, uint64_t *words, size_t count)
{
    const unsigneds zero = {0}, times_low = zero + pcg->times_low, times_high = zero + pcg->times_high;
    const unsigneds plus_low = zero + pcg->plus_low, plus_high = zero + pcg->plus_high;
    unsigneds high = (unsigneds)_mm512_loadu_si512(pcg->high), low = (unsigneds)_mm512_loadu_si512(pcg->low);
    for (size_t i = 0; i < count; i += 8) {
        const unsigneds mixed = (high ^ high >> 32) * FPSO_PCG_MULTIPLIER;
        _mm512_storeu_si512(words + i, (__m512i)((mixed ^ mixed >> 48) * (low | 1)));

        const wide product = multiply_wide(low, times_low, plus_low);
        high = product.high + plus_high + low * times_high + high * times_low;
        low = product.low;
    }
    _mm512_storeu_si512(pcg->high, (__m512i)high);
    _mm512_storeu_si512(pcg->low, (__m512i)low);
}
