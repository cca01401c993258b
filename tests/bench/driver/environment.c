#include "environment.h"

#include <err.h>
#include <ftw.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "child.h"
#include "text.h"

/* In the build folder, so that an interrupted run leaves nothing anywhere else. */
static char scratch[] = BUILD_FOLDER "/tests/bench/scratch-XXXXXX";

void environment_set_path(const char *variable, const char *path)
{
    char *absolute = realpath(path, NULL);
    if (!absolute || setenv(variable, absolute, true) != 0)
        err(EXIT_FAILURE, "%s", path);
    free(absolute);
}

static void forget_settings(void)
{
    static const char PREFIX[] = "POOLSCOPE_";
    unsetenv("LD_PRELOAD");
    for (char **entry = environ; *entry;) {
        const char *name = format("%.*s", (int)strcspn(*entry, "="), *entry);
        if (strncmp(name, PREFIX, strlen(PREFIX)) == 0 && getenv(name))
            unsetenv(name);
        else
            entry++;
    }
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

static void remove_scratch(void)
{
    nftw(scratch, remove_entry, 1, FTW_DEPTH | FTW_PHYS);
}

/* The loader complains of a preload that it cannot find. */
static bool can_preload(const char *library)
{
    char *complaint = child_output(format("LD_PRELOAD=%s", library), "env true 2>&1");
    bool found = !*complaint;
    free(complaint);
    return found;
}

static void find_mimalloc(void)
{
    bool has_second = can_preload("libmimalloc.so.2");
    setenv("MIMALLOC", has_second ? "libmimalloc.so.2" : "libmimalloc.so.3", true);
    if (getenv("MIMALLOC3"))
        environment_set_path("MIMALLOC3", getenv("MIMALLOC3"));
    else if (has_second && can_preload("libmimalloc.so.3"))
        setenv("MIMALLOC3", "libmimalloc.so.3", true);
}

void environment_prepare(void)
{
    forget_settings();
    if (!mkdtemp(scratch))
        err(EXIT_FAILURE, "%s", scratch);
    atexit(remove_scratch);
    environment_set_path("SCRATCH", scratch);
    environment_set_path("BUILD", BUILD_FOLDER);
    environment_set_path("BENCH", BUILD_FOLDER "/tests/bench");
    environment_set_path("STOCK", STOCK_FOLDER);
    find_mimalloc();
}
