/* What is particular to aarch64: how it passes values, its IFUNC resolvers, and BTI. */
#include <arm_neon.h>
#include <dlfcn.h>
#include <stdarg.h>
#include <sys/auxv.h>
#include <sys/ifunc.h>

#include "observe.h"

enum {
    CALLS = 8
};

struct wide {
    long items[9];
};

struct quartet {
    long double items[4];
};

HOOKABLE long on_stack(long a, long b, long c, long d, long e, long f, long g, long h, long i,
                       const char *tenth)
{
    scribble();
    return a + 3 * b + 5 * c + 7 * d + 11 * e + 13 * f + 17 * g + 19 * h + 23 * i + *tenth;
}

HOOKABLE double variadic(int pairs, ...)
{
    va_list arguments;
    double sum = 0;
    scribble();
    va_start(arguments, pairs);
    for (int i = 0; i < pairs; i++) {
        sum = sum / 3 + va_arg(arguments, int);
        sum += va_arg(arguments, double);
    }
    va_end(arguments);
    return sum;
}

/* Its result goes where x8 points. */
HOOKABLE struct wide indirect_result(struct wide a)
{
    scribble();
    a.items[0] += a.items[8];
    return a;
}

/* In q0 to q7, and back in q0 to q3. */
HOOKABLE struct quartet homogeneous(struct quartet a, struct quartet b)
{
    scribble();
    for (int i = 0; i < 4; i++)
        a.items[i] /= b.items[3 - i];
    return a;
}

HOOKABLE unsigned __int128 integer_pair(unsigned __int128 a)
{
    scribble();
    return a * a;
}

/* Its caller counts on all of q8 to q23. */
HOOKABLE __attribute__((aarch64_vector_pcs)) float64x2_t vector(float64x2_t a)
{
    scribble();
    return a / 7;
}

CASE(values)
{
    for (int n = 0; n < CALLS; n++) {
        double x = n + 0.1;
        printf("%ld\n",
               on_stack(n, n + 1, n + 2, n + 3, n + 4, n + 5, n + 6, n + 7, n + 8, "tenth"));
        printf("%a\n", variadic(9, n, x, 2, .2, 3, .3, 4, .4, 5, .5, 6, .6, 7, .7, 8, .8, n, x));
        struct wide wide = indirect_result((struct wide){{n, 1, 2, 3, 4, 5, 6, 7, n + 8}});
        printf("%ld %ld %ld\n", wide.items[0], wide.items[4], wide.items[8]);
        struct quartet quartet =
            homogeneous((struct quartet){{x, 2, 3, 4}}, (struct quartet){{7, 11, 13, x}});
        for (int i = 0; i < 4; i++)
            printf("%La\n", quartet.items[i]);
        unsigned __int128 square = integer_pair(~0UL - n);
        printf("%lx %lx\n", (unsigned long)(square >> 64), (unsigned long)square);
        float64x2_t pair = {x, x * x};
        pair += vector(pair);
        printf("%a %a\n", pair[0], pair[1]);
    }
}

HOOKABLE static long rightly_chosen(void)
{
    return 1;
}

HOOKABLE static long wrongly_chosen(void)
{
    return 0;
}

__attribute__((used)) static long (*resolve(uint64_t capabilities, const __ifunc_arg_t *more))(void)
{
    bool told = capabilities & _IFUNC_ARG_HWCAP && more->_hwcap & HWCAP_FP;
    return told ? rightly_chosen : wrongly_chosen;
}

long chosen(void) __attribute__((ifunc("resolve")));

CASE(resolver)
{
    printf("%ld\n", chosen());
}

/* Calls a function of a guarded library at its entry, and then past its landing pad. */
CASE(miss_the_pad)
{
    char *entry = dlsym(dlopen(arguments[0], RTLD_NOW), "only_returns");
    CHECK(entry);
    ((void (*)(void))opaque(entry))();
    dprintf(STDOUT_FILENO, "landed\n");
    ((void (*)(void))opaque(entry + 4))();
}
