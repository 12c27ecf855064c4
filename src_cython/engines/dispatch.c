/* Which kernels this CPU runs. This file is compiled without any instruction set's flags. */
#include "window.h"

extern const fpso_kernel fpso_portable, fpso_avx512_fma, fpso_avx512_ifma;

const fpso_kernel *fpso_kernel_at(size_t i)
{
    const fpso_kernel *kernels[3];
    size_t count = 0;
#ifdef FPSO_WITH_AVX512
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512cd")) {
#ifndef FPSO_IFMA_IS_MODELLED /* see tests/kernel/engines/ifma_model.h */
        if (__builtin_cpu_supports("avx512ifma"))
#endif
            kernels[count++] = &fpso_avx512_ifma;
        kernels[count++] = &fpso_avx512_fma;
    }
#endif
    kernels[count++] = &fpso_portable;
    return i < count ? kernels[i] : NULL;
}
