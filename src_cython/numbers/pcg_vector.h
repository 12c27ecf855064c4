/* Eight lanes of PCG64DXSM, WIDTH of them abreast. */
#include "wide.h"

FPSO_INLINE unsigneds times(unsigneds a, unsigneds b) { return (unsigneds)times64((limb)a, (limb)b); }

static void draw(fpso_pcg *pcg, uint64_t *words, size_t count)
{
    const unsigneds zero = {0}, times_low = zero + pcg->times_low, times_high = zero + pcg->times_high;
    const unsigneds plus_low = zero + pcg->plus_low, plus_high = zero + pcg->plus_high;
    unsigneds highs[8 / WIDTH], lows[8 / WIDTH];
    memcpy(highs, pcg->high, sizeof highs);
    memcpy(lows, pcg->low, sizeof lows);
    for (size_t i = 0; i < count; i += 8)
        for (int j = 0; j < 8 / WIDTH; j++) {
            const unsigneds high = highs[j], low = lows[j];
            const unsigneds mixed = times(high ^ high >> 32, zero + FPSO_PCG_MULTIPLIER);
            const unsigneds word = times(mixed ^ mixed >> 48, low | 1);
            memcpy(words + i + j * WIDTH, &word, sizeof word);

            const wide product = multiply_wide(low, times_low, plus_low);
            highs[j] = product.high + plus_high + times(low, times_high) + times(high, times_low);
            lows[j] = product.low;
        }
    memcpy(pcg->high, highs, sizeof highs);
    memcpy(pcg->low, lows, sizeof lows);
}
