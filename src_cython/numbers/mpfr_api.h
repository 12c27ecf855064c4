/* MPFR, borrowed from gmpy2.
 *
 * gmpy2's wheels carry a private libmpfr under a hashed name. Linking the system's library would
 * put two MPFRs in one process, and linking the hashed name would break at gmpy2's next release.
 * So nothing is linked: the functions are looked up in gmpy2's loaded module at import. */
#ifndef FPSO_MPFR_API_H
#define FPSO_MPFR_API_H

#include <dlfcn.h>
#include <gmp.h>
#include <mpfr.h>

_Static_assert(sizeof(long) == 8 && GMP_NUMB_BITS == 64, "fpso-hp needs a 64-bit Unix");

#define FPSO_MPFR_FUNCTIONS(X)                                                                  \
    X(add) X(can_round) X(clear) X(cmp3) X(cmpabs) X(const_pi) X(cospi) X(div) X(div_ui)        \
    X(exp10) X(fmod) X(fms) X(get_d) X(get_si) X(init2) X(lgamma) X(mul) X(mul_2si) X(mul_si)   \
    X(pow) X(rint) X(set4) X(set_d) X(set_prec) X(set_si_2exp) X(set_ui_2exp) X(sinpi) X(sqr)   \
    X(sub) X(sub_ui) X(sum)

static struct {
    void *module;
#define FPSO_MEMBER(name) __typeof__(mpfr_##name) *name;
    FPSO_MPFR_FUNCTIONS(FPSO_MEMBER)
} fpso_mpfr;

/* Fills the table from the loaded module at `path`. Returns NULL, or the name of what is missing. */
static const char *fpso_mpfr_resolve(const char *path)
{
    void *module = fpso_mpfr.module = dlopen(path, RTLD_NOW | RTLD_NOLOAD);
    if (!module)
        return path;
#define FPSO_RESOLVE(name)                                                                      \
    if (!(fpso_mpfr.name = (__typeof__(fpso_mpfr.name))dlsym(module, "mpfr_" #name)))           \
        return "mpfr_" #name;
    FPSO_MPFR_FUNCTIONS(FPSO_RESOLVE)
    return NULL;
}

#define fpso_mpfr_symbol(name) dlsym(fpso_mpfr.module, name)

/* mpfr.h spells these as macros over functions that would have to be linked. */
#define fpso_mpfr_set(out, x, rounding) fpso_mpfr.set4(out, x, rounding, MPFR_SIGN(x))
#define fpso_mpfr_cmp(a, b) fpso_mpfr.cmp3(a, b, 1)
#define fpso_mpfr_sgn(x) (mpfr_zero_p(x) ? 0 : MPFR_SIGN(x))

/* A copy between equal precisions. It skips the thread-local state that MPFR's own would read. */
static inline void fpso_copy(mpfr_ptr out, mpfr_srcptr x)
{
    out->_mpfr_sign = x->_mpfr_sign;
    out->_mpfr_exp = x->_mpfr_exp;
    for (long i = (mpfr_get_prec(x) - 1) / 64; i >= 0; i--)
        out->_mpfr_d[i] = x->_mpfr_d[i];
}

static inline void fpso_set_zero(mpfr_ptr x, int sign)
{
    x->_mpfr_sign = sign;
    x->_mpfr_exp = __MPFR_EXP_ZERO;
}

/* Makes x a zero whose digits lie in the caller's memory. It must not be cleared. */
static inline void fpso_init_in(mpfr_ptr x, long precision, void *limbs)
{
    x->_mpfr_prec = precision;
    x->_mpfr_d = limbs;
    fpso_set_zero(x, 1);
}

/* Whether x is 1 or −1. */
static inline int fpso_is_unit(mpfr_srcptr x)
{
    long i = (mpfr_get_prec(x) - 1) / 64;
    if (x->_mpfr_exp != 1 || x->_mpfr_d[i] != (mp_limb_t)1 << 63)
        return 0;
    while (i && !x->_mpfr_d[i - 1])
        i--;
    return !i;
}

/* Makes `view` a read-only alias of x with the given sign, without copying the digits. */
static inline mpfr_ptr fpso_signed_view(mpfr_ptr view, mpfr_srcptr x, int sign)
{
    *view = *x;
    view->_mpfr_sign = sign;
    return view;
}

#endif
