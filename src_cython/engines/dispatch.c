/* Which kernels this CPU runs. This file is compiled without any instruction set's flags. */
#include "window.h"

extern const fpso_kernel fpso_portable, fpso_avx2, fpso_avx512_fma, fpso_avx512_ifma;

const fpso_kernel *fpso_kernel_at(size_t i)
{
    const fpso_kernel *kernels[4];
    size_t count = 0;
#ifdef FPSO_WITH_X86_VECTORS
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512cd")) {
#ifndef FPSO_IFMA_IS_MODELLED /* see tests/kernel/engines/ifma_model.h */
        if (__builtin_cpu_supports("avx512ifma"))
#endif
            kernels[count++] = &fpso_avx512_ifma;
        kernels[count++] = &fpso_avx512_fma;
    }
    const int has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    /* These do each 256-bit instruction in two halves. */
    const int is_half_width = __builtin_cpu_is("znver1") || __builtin_cpu_is("amdfam15h");
    if (has_avx2 && !is_half_width)
        kernels[count++] = &fpso_avx2;
    kernels[count++] = &fpso_portable;
    if (has_avx2 && is_half_width)
        kernels[count++] = &fpso_avx2;
#else
    kernels[count++] = &fpso_portable;
#endif
    return i < count ? kernels[i] : NULL;
}
