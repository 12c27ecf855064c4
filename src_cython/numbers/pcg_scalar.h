/* PCG64DXSM, one word at a time. */

/* Single steps need one multiplication fewer, so only the first lane is used and kept up. */
static void draw(fpso_pcg *pcg, uint64_t *words, size_t count)
{
    __uint128_t state = (__uint128_t)pcg->high[0] << 64 | pcg->low[0];
    const __uint128_t increment = (__uint128_t)pcg->increment_high << 64 | pcg->increment_low;
    for (size_t i = 0; i < count; i++) {
        uint64_t high = (uint64_t)(state >> 64);
        high = (high ^ high >> 32) * FPSO_PCG_MULTIPLIER;
        words[i] = (high ^ high >> 48) * ((uint64_t)state | 1);
        state = state * FPSO_PCG_MULTIPLIER + increment;
    }
    pcg->high[0] = (uint64_t)(state >> 64);
    pcg->low[0] = (uint64_t)state;
}
