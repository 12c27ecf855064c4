/* MPFR's numbers as values, in the form that level.h asks of an arithmetic.
 *
 * A result is a temporary on the stack of shared.h, and nothing changes it later. All numbers have
 * the same precision, which is a multiple of 64. */
#include <dlfcn.h>

#define MPFR_FUNCTIONS(X)                                                                       \
    X(add) X(sub) X(mul) X(div) X(pow) X(hypot) X(atan2) X(mul_2si) X(set4) X(set_d) X(get_d)   \
    X(less_p) X(lessequal_p) X(equal_p) X(nextabove) X(nextbelow)

typedef int (*Unary)(mpfr_ptr, mpfr_srcptr, mpfr_rnd_t);
typedef int (*Binary)(mpfr_ptr, mpfr_srcptr, mpfr_srcptr, mpfr_rnd_t);
typedef int (*Nullary)(mpfr_ptr, mpfr_rnd_t);

typedef mpfr_ptr real;
typedef struct {
    real low, high;
} interval;

/* That of the prover which this thread is working for. */
typedef struct {
    Shared *shared;
    long precision;
    real zero, infinity, minus_infinity, nan;
    interval pi;
#define MEMBER(name) __typeof__(mpfr_##name) *name;
    MPFR_FUNCTIONS(MEMBER)
#undef MEMBER
    void *routines[OP_chain];
} Context;

static _Thread_local Context *context;

#define IS_LAST_RESORT 1
#define BITS (context->precision)
#define ZERO (context->zero)
#define INFINITE (context->infinity)
#define MINUS_INFINITE (context->minus_infinity)
#define EMPTY ((interval){context->nan, context->nan})
#define PI (context->pi)

/* A loop whose temporaries end with each round. */
#define EACH(i, first, end)                                                                     \
    for (long i = (first), i##_used = context->shared->used; i < (end);                         \
         i++, give_back(context->shared, i##_used))

static real blank(void)
{
    real x = take(context->shared, (long)sizeof(*x) + BITS / 8);
    *x = (__mpfr_struct){BITS, 1, __MPFR_EXP_ZERO, (mp_limb_t *)(x + 1)};
    return x;
}

static void set(real *to, real x)
{
    (*to)->_mpfr_sign = x->_mpfr_sign;
    (*to)->_mpfr_exp = x->_mpfr_exp;
    if (mpfr_regular_p(x))
        memmove((*to)->_mpfr_d, x->_mpfr_d, (size_t)BITS / 8);
}

static real with_sign(real x, int sign)
{
    real y = blank();
    set(&y, x);
    y->_mpfr_sign = sign;
    return y;
}

static real rounded(Binary f, real a, real b, mpfr_rnd_t rounding)
{
    real y = blank();
    f(y, a, b, rounding);
    return y;
}

static real of_one(Op op, real x, mpfr_rnd_t rounding)
{
    real y = blank();
    ((Unary)context->routines[op])(y, x, rounding);
    return y;
}

/* From a number of any precision. */
static real imported(mpfr_srcptr x, mpfr_rnd_t rounding)
{
    real y = blank();
    context->set4(y, x, rounding, MPFR_SIGN(x));
    return y;
}

static real number(double x)
{
    real y = blank();
    context->set_d(y, x, MPFR_RNDN);
    return y;
}

static real scaled(real x, long exponent)
{
    real y = blank();
    context->mul_2si(y, x, exponent, MPFR_RNDN);
    return y;
}

static double as_double(real x) { return context->get_d(x, MPFR_RNDN); }
static real plus(real a, real b) { return rounded(context->add, a, b, MPFR_RNDN); }
static real minus(real a, real b) { return rounded(context->sub, a, b, MPFR_RNDN); }
static real times(real a, real b) { return rounded(context->mul, a, b, MPFR_RNDN); }
static real over(real a, real b) { return rounded(context->div, a, b, MPFR_RNDN); }
static real opposite(real x) { return with_sign(x, -MPFR_SIGN(x)); }
static real magnitude(real x) { return with_sign(x, 1); }
static real floor_of(real x) { return of_one(OP_rint_floor, x, MPFR_RNDD); }
static real ceiling_of(real x) { return of_one(OP_rint_ceil, x, MPFR_RNDU); }
static int below(real a, real b) { return context->less_p(a, b); }
static int at_most(real a, real b) { return context->lessequal_p(a, b); }
static int same(real a, real b) { return context->equal_p(a, b); }
static int is_finite(real x) { return mpfr_regular_p(x) || mpfr_zero_p(x); }
static int is_empty(interval a) { return mpfr_nan_p(a.low); }

/* In a record a number is its sign, its exponent and its digits, in words of 64 bits. */
#define PACKED (16 + BITS / 8)

static void pack(char *to, real x)
{
    const int64_t head[] = {x->_mpfr_sign, x->_mpfr_exp};
    memcpy(memset(to, 0, (size_t)PACKED), head, 16);
    if (mpfr_regular_p(x))
        memcpy(to + 16, x->_mpfr_d, (size_t)BITS / 8);
}

static real unpacked(const char *from)
{
    int64_t head[2];
    real x = blank();
    memcpy(head, from, 16);
    memcpy(x->_mpfr_d, from + 16, (size_t)BITS / 8);
    x->_mpfr_sign = (int)head[0];
    x->_mpfr_exp = head[1];
    return x;
}

/* Whether bytes from outside are a number that MPFR can take. */
static int is_well_formed(const char *from)
{
    int64_t head[2];
    uint64_t top;
    memcpy(head, from, 16);
    memcpy(&top, from + PACKED - 8, 8);
    const int is_regular = top >> 63 && -(1L << 62) < head[1] && head[1] < 1L << 62;
    return (head[0] == 1 || head[0] == -1) &&
           (is_regular || head[1] == __MPFR_EXP_ZERO || head[1] == __MPFR_EXP_INF);
}

/* The functions are gmpy2's own, as in numbers/mpfr_api.h. */
static void set_up_context(Shared *shared, const char *library, long precision)
{
    void *module = dlopen(library, RTLD_NOW | RTLD_NOLOAD);
    context->shared = shared;
    context->precision = precision;
#define RESOLVE(name) context->name = (__typeof__(context->name))dlsym(module, "mpfr_" #name);
    MPFR_FUNCTIONS(RESOLVE)
#undef RESOLVE
    for (Op op = OP_sqrt; op < OP_where; op++) {
        char name[32] = "mpfr_";
        context->routines[op] = dlsym(module, strcat(name, fpso_operation_name(op)));
    }
    context->routines[OP_rint] = dlsym(module, "mpfr_rint_roundeven");
    dlclose(module);
    ZERO = blank();
    INFINITE = number(__builtin_inf());
    MINUS_INFINITE = opposite(INFINITE);
    context->nan = number(__builtin_nan(""));
    PI = (interval){blank(), blank()};
    ((Nullary)context->routines[OP_const_pi])(PI.low, MPFR_RNDD);
    ((Nullary)context->routines[OP_const_pi])(PI.high, MPFR_RNDU);
}
