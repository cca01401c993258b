/* loader CASE: loads plug-ins by names that only its own RUNPATH or $ORIGIN resolves. */
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#include "observe.h"

enum {
    ROUNDS = 50,
    LONG_ROUNDS = 1000,
    THREADS = 4
};

static void *load(const char *name, int flags)
{
    void *library = dlopen(name, flags);
    if (!library)
        check_failed(__FILE__, __LINE__, dlerror());
    return library;
}

static long call(void *library, long value)
{
    long (*work)(long) = dlsym(library, "plugin_work");
    CHECK(work);
    return work(value);
}

static long visit(const char *name, long value)
{
    void *library = load(name, value % 2 ? RTLD_NOW : RTLD_LAZY | RTLD_GLOBAL);
    long result = call(library, value);
    CHECK(dlclose(library) == 0);
    return result;
}

/* The twin takes the address that the plug-in has just left. */
static void come_and_go(int rounds)
{
    for (int i = 1; i <= rounds; i++) {
        printf("%ld ", visit("libplugin.so", i));
        CHECK(!dlopen("libplugin.so", RTLD_NOW | RTLD_NOLOAD));
        printf("%ld\n", visit("$ORIGIN/libtwin.so", i));
        if (i == ROUNDS || i == LONG_ROUNDS)
            check_flat();
    }
}

CASE(reload)
{
    come_and_go(ROUNDS);
}

CASE(endure)
{
    come_and_go(LONG_ROUNDS);
}

CASE(indirect)
{
    for (int i = 0; i < ROUNDS; i++) {
        void *library = load("libplugin.so", RTLD_NOW);
        long (*indirect)(long) = dlsym(library, "plugin_indirect");
        printf("%ld\n", indirect(i));
        CHECK(dlclose(library) == 0);
    }
}

CASE(dependency)
{
    printf("%ld\n", visit("libdependent.so", 1));
}

static void *visit_often(void *name)
{
    for (long i = 0; i < ROUNDS; i++)
        CHECK(visit(name, i) > i);
    return NULL;
}

CASE(threads)
{
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        CHECK(
            !pthread_create(&threads[i], NULL, visit_often, i % 2 ? "libplugin.so" : "libtwin.so"));
    for (int i = 0; i < THREADS; i++)
        CHECK(pthread_join(threads[i], NULL) == 0);
}

CASE(look_ups)
{
    void *plugin = load("libplugin.so", RTLD_NOW);
    CHECK(!dlerror());
    bool (*finds)(const char *) = dlsym(plugin, "plugin_finds");
    CHECK(finds && finds("libtwin.so") && finds("$ORIGIN/libtwin.so"));
    CHECK(!dlopen("libabsent.so", RTLD_NOW));
    printf("%s\n", dlerror());

    /* A second reference is no second arrival, and dropping it is no departure. */
    printf("%ld\n", visit("libplugin.so", 1));
    printf("%ld\n", call(plugin, 2));
}

/* Optimised, this is a jump, so dlopen takes this function's return address for its caller's. */
__attribute__((noinline, used)) void *open_last(const char *name)
{
    return dlopen(name, RTLD_NOW);
}

CASE(tail_call)
{
    CHECK(open_last(opaque("libplugin.so")) && open_last(opaque("$ORIGIN/libtwin.so")));
    puts("found");
}

int main(int argc, char **argv)
{
    return run_case(argc, argv);
}
