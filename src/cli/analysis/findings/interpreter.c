#include "cli/analysis/findings/interpreter.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "cli/support/collection.h"
#include "common/path.h"

static const struct {
    const char *stem, *setting;
} interpreters[] = {
    {"python", "PYTHONMALLOC=malloc"}, {"platform-python", "PYTHONMALLOC=malloc"},
    {"php", "USE_ZEND_ALLOC=0"},       {"php-fpm", "USE_ZEND_ALLOC=0"},
    {"php-cgi", "USE_ZEND_ALLOC=0"},   {"lsphp", "USE_ZEND_ALLOC=0"},
};

/* GLib had an allocator of its own before 2.76. Its file is libglib-2.0.so.0.7400.6 for 2.74.6. */
static bool has_slices(const char *module_path)
{
    static const char stem[] = "libglib-2.0.so.0";
    static const long FIRST_WITHOUT = 7600;
    if (strncmp(path_base(module_path), stem, strlen(stem)) != 0)
        return false;
    char *real = realpath(module_path, NULL);
    const char *version = strstr(real ? real : module_path, ".so.0.");
    bool older = !version || strtol(version + strlen(".so.0."), NULL, 10) < FIRST_WITHOUT;
    free(real);
    return older;
}

/* python3.11, libpython3.11.so.1.0 and libphp.so, but not phpunit. */
const char *interpreter_switch(const char *module_path)
{
    if (has_slices(module_path))
        return "G_SLICE=always-malloc";
    const char *name = path_base(module_path);
    if (strncmp(name, "lib", strlen("lib")) == 0)
        name += strlen("lib");
    for (size_t i = 0; i < LENGTH(interpreters); i++) {
        size_t length = strlen(interpreters[i].stem);
        if (strncmp(name, interpreters[i].stem, length) == 0 &&
            (name[length] == '\0' || strchr("0123456789.", name[length])))
            return interpreters[i].setting;
    }
    return NULL;
}
