/* Passes and returns values in every way that the ABI has, and prints the results' exact bits. */
#include <complex.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "observe.h"

enum {
    CALLS = 8
};

struct mixed {
    long whole;
    double part;
};

struct wide {
    long items[9];
};

typedef double four __attribute__((vector_size(32)));
typedef double eight __attribute__((vector_size(64)));

HOOKABLE long on_stack(long a, long b, long c, long d, long e, long f, long g, long h, long i)
{
    scribble();
    return a + 3 * b + 5 * c + 7 * d + 11 * e + 13 * f + 17 * g + 19 * h + 23 * i;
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

HOOKABLE double doubles(double a, float b, double c, double d, double e, double f, double g,
                        double h, double i)
{
    scribble();
    return a / 3 + b / 5 + c / 7 + d / 11 + e / 13 + f / 17 + g / 19 + h / 23 + i / 29;
}

HOOKABLE long double long_double(long double a, long double b)
{
    scribble();
    return a / b;
}

HOOKABLE long double complex complex_pair(long double complex a)
{
    scribble();
    return a * a / 7;
}

HOOKABLE unsigned __int128 integer_pair(unsigned __int128 a)
{
    scribble();
    return a * a;
}

HOOKABLE struct mixed small_struct(struct mixed a)
{
    scribble();
    return (struct mixed){a.whole * 3, a.part / 3};
}

HOOKABLE struct wide large_struct(struct wide a)
{
    scribble();
    a.items[0] += a.items[8];
    a.items[8] *= 5;
    return a;
}

/* The argument after the eighth is on the stack, which must be aligned for it. */
HOOKABLE __attribute__((target("avx"))) four avx(four a, four b, four c, four d, four e, four f,
                                                 four g, four h, four i)
{
    scribble();
    return a / 3 + b + c + d + e + f + g + h / 5 + i / 7;
}

HOOKABLE __attribute__((target("avx512f"))) eight avx512(eight a, eight b)
{
    scribble();
    return a / b;
}

__attribute__((target("avx"))) static void print_avx(double x)
{
    four a = {x, x + 1, x + 2, x + 3};
    four result = avx(a, a + 1, a + 2, a + 3, a + 4, a + 5, a + 6, a + 7, a + 8);
    printf("%a %a %a %a\n", result[0], result[1], result[2], result[3]);
}

__attribute__((target("avx512f"))) static void print_avx512(double x)
{
    eight a = {x, 2, 3, 4, 5, 6, 7, x + 8};
    eight result = avx512(a, a + 11);
    for (size_t i = 0; i < sizeof result / sizeof(double); i++)
        printf("%a\n", result[i]);
}

/* With -fipa-ra, the caller keeps its values in the scratch registers that this leaves alone. */
__attribute__((noinline)) long thrifty(long value)
{
    return value * 1000003 + 12345;
}

HOOKABLE static void print_around_thrifty(long a, long b, long c, long d, double x, double y)
{
    long result = thrifty(a);
    printf("%ld %a\n", (((result ^ a) * b) ^ c) * d, ((double)result + x) / y);
}

static void print_scalars(int n, double x)
{
    printf("%ld\n", on_stack(n, n + 1, n + 2, n + 3, n + 4, n + 5, n + 6, n + 7, n + 8));
    printf("%a\n", variadic(9, n, x, 2, .2, 3, .3, 4, .4, 5, .5, 6, .6, 7, .7, 8, .8, n, x));
    printf("%a\n", doubles(x, (float)x, x + 2, x + 3, x + 4, x + 5, x + 6, x + 7, x + 8));
    printf("%La\n", long_double(x, 3));
    print_around_thrifty(n, n + 3, n + 5, n + 7, x, x + 9);
}

static void print_aggregates(int n, double x)
{
    long double complex z = complex_pair(x + 3 * I);
    unsigned __int128 square = integer_pair(~0UL - n);
    struct mixed mixed = small_struct((struct mixed){n, x});
    struct wide wide = large_struct((struct wide){{n, 1, 2, 3, 4, 5, 6, 7, n + 8}});
    printf("%La %La\n", creall(z), cimagl(z));
    printf("%lx %lx\n", (unsigned long)(square >> 64), (unsigned long)square);
    printf("%ld %a\n", mixed.whole, mixed.part);
    printf("%ld %ld %ld\n", wide.items[0], wide.items[4], wide.items[8]);
}

int main(void)
{
    for (int n = 0; n < CALLS; n++) {
        double x = n + 0.1;
        print_scalars(n, x);
        print_aggregates(n, x);
        if (__builtin_cpu_supports("avx"))
            print_avx(x);
        if (__builtin_cpu_supports("avx512f"))
            print_avx512(x);
    }
}
