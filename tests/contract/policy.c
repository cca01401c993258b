/* The policies, and the variables that choose them. */
#include <dlfcn.h>

#include "plugin.h"
#include "scopes.h"

/* Prints what a scope does with its survivors. The argument is the policy that its code asks for.
 */
CASE(show_policy)
{
    pool_scope *scope = begin_with((pool_scope_policy)strtol(arguments[0], NULL, 10));
    pooled(SMALL, 0);
    char *survivor = pooled(SMALL, 1);
    pool_scope_end(scope);
    overwrite_pools();
    puts(is_filled(survivor, 1, SMALL) ? "keep" : "release");
}

CASE(known_counts)
{
    for (int i = 0; i < 2; i++) {
        pool_scope *scope = begin_with(POOL_SCOPE_KEEP);
        free(filled(SMALL, 1));
        free(filled(LARGE, 1));
        if (i == 1) {
            opaque(calloc(1, SMALL));
            opaque(calloc(1, LARGE));
            opaque(calloc(1, SMALL));
        }
        pool_scope_pause();
        free(filled(SMALL, 1));
        pool_scope_resume();
        pool_scope_end(scope);
    }
    free(filled(SMALL, 1));
}

__attribute__((noinline)) static char *xmalloc(size_t size, int byte)
{
    return opaque(filled(size, byte));
}

/* The frame puts this call of the wrapper at a depth of its own. */
__attribute__((noinline)) static char *make_lasting(int byte)
{
    char frame[64];
    opaque(frame);
    return opaque(xmalloc(SMALL, byte));
}

__attribute__((noinline)) static pool_scope_stats serve(pool_scope_policy policy, char **lasting,
                                                        int byte)
{
    pool_scope *scope = begin_with(policy);
    for (int i = 0; i < 10; i++)
        free(xmalloc(SMALL, 0));
    *lasting = make_lasting(byte);
    pool_scope_stats stats = stats_of(scope);
    pool_scope_end(scope);
    return stats;
}

CASE(keep_learns_the_site_and_release_ignores_it)
{
    static char *lasting[2000];
    pool_scope_stats last = {0};
    for (size_t i = 0; i < COUNT_OF(lasting); i++)
        last = serve(POOL_SCOPE_KEEP, &lasting[i], (int)i);
    CHECK_EQ(last.pooled, 10);
    CHECK_EQ(last.bypassed, 1);

    char *leaked;
    CHECK_EQ(serve(POOL_SCOPE_RELEASE, &leaked, 0).pooled, 11);
    overwrite_pools();
    for (size_t i = 0; i < COUNT_OF(lasting); i++) {
        CHECK(is_filled(lasting[i], (int)i, SMALL));
        free(lasting[i]);
    }
}

/* Prints whose the plug-in's allocations are. The plug-in arrives after the first scope. */
CASE(show_plugin_owner)
{
    overwrite_pools();
    void *plugin = dlopen(PLUGIN_PATH, RTLD_NOW);
    CHECK(plugin);
    __typeof__(plugin_malloc) *allocate = dlsym(plugin, "plugin_malloc");
    __typeof__(plugin_strdup) *duplicate = dlsym(plugin, "plugin_strdup");

    pool_scope *scope = begin_with(POOL_SCOPE_RELEASE);
    pooled(SMALL, 0);
    char *small = allocate(SMALL, 1), *large = allocate(LARGE, 2), *text = duplicate("text");
    size_t from_plugin = stats_of(scope).pooled - 1;
    pool_scope_end(scope);
    overwrite_pools();

    CHECK(from_plugin == 0 || from_plugin == 3);
    if (from_plugin == 0)
        CHECK(is_filled(small, 1, SMALL) && is_filled(large, 2, LARGE) && !strcmp(text, "text"));
    puts(from_plugin ? "pool" : "heap");
}
