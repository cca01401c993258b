#include "cli/launch/environment.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/support/collection.h"
#include "cli/support/quit.h"
#include "common/path.h"

#define PRELOAD_SEPARATORS ": "

static void set_variable(const char *name, const char *value)
{
    if ((value ? setenv(name, value, 1) : unsetenv(name)) != 0)
        QUIT("cannot set %s: %s", name, strerror(errno));
}

void environment_set(enum option_id id, const char *value)
{
    set_variable(option_table[id].variable, value);
}

/* If `folder` ends with `from`, looks for the library where it ends with `to` instead. */
static char *library_near(const char *folder, const char *from, const char *to)
{
    size_t length = strlen(folder);
    if (length < strlen(from) || strcmp(folder + length - strlen(from), from) != 0)
        return NULL;
    char *path = printed("%.*s%s/" LIBRARY_NAME, (int)(length - strlen(from)), folder, to);
    if (access(path, R_OK) == 0)
        return path;
    free(path);
    return NULL;
}

char *environment_find_library(void)
{
    char *folder = realpath("/proc/self/exe", NULL);
    char *path = NULL;
    if (folder) {
        folder[path_base(folder) - folder - 1] = '\0';
        path = library_near(folder, "/src/cli", "/preload"); /* a build folder */
        if (!path)
            path = library_near(folder, "/" BINDIR, "/" LIBDIR); /* an installation, even moved */
        if (!path)
            path = library_near(folder, "", "");
    }
    if (!path)
        path = library_near(INSTALLED_LIBDIR, "", "");
    if (!path)
        QUIT("cannot find " LIBRARY_NAME " beside this command or in " INSTALLED_LIBDIR);
    free(folder);
    return path;
}

/* Puts `item` first in a list, and drops any other copy of the library from it. */
static void prepend(const char *variable, const char *item, const char *separators)
{
    const char *old = getenv(variable);
    char *copy = xstrdup(old ? old : "");
    char *list = xstrdup(item);
    char *rest = copy[0] ? copy : NULL;
    for (char *other; (other = strsep(&rest, separators));)
        if (!slice_starts(slice_of(path_base(other)), "libpoolscope.so"))
            list = reconcat(list, list, ":", other, NULL);
    set_variable(variable, list);
    free(list);
    free(copy);
}

void environment_preload(void)
{
    char *path = environment_find_library();
    if (strchr(path, ':'))
        QUIT("the loader cannot preload %s, since its path has a colon", path);
    if (strchr(path, ' ')) {
        /* LD_PRELOAD has no quoting, but the search path may hold spaces. */
        path[path_base(path) - path - 1] = '\0';
        prepend("LD_LIBRARY_PATH", path, ":");
        prepend("LD_PRELOAD", LIBRARY_NAME, PRELOAD_SEPARATORS);
    } else {
        prepend("LD_PRELOAD", path, PRELOAD_SEPARATORS);
    }
    free(path);
}
