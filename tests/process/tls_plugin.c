/* Too big for static TLS, so the loader allocates this on first use, from inside `mix`. */
static _Thread_local double calls[2000];

/* The first argument's register is one that glibc's own malloc may spoil. */
double mix(double unused, double a, double b, double c, double d, double e)
{
    (void)unused;
    double once = ++calls[0];
    return once * a + 10 * once * b + 100 * once * c + 1000 * once * d + 10000 * once * e;
}
