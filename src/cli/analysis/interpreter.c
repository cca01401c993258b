#include "cli/analysis/interpreter.h"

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

/* python3.11, libpython3.11.so.1.0 and libphp.so, but not phpunit. */
const char *interpreter_switch(const char *module_path)
{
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
