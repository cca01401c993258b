#include "cli/analysis/wrapper.h"

#include <string.h>

static bool starts_with_any(const char *text, const char *const *prefixes)
{
    for (; *prefixes; prefixes++)
        if (strncmp(text, *prefixes, strlen(*prefixes)) == 0)
            return true;
    return false;
}

static bool holds_any(const char *text, const char *const *parts)
{
    for (; *parts; parts++)
        if (strcasestr(text, *parts))
            return true;
    return false;
}

static bool is_wrapper_name(const char *name)
{
    static const char *const runtime[] = {
        "std::", "__gnu_cxx::", "operator new", "alloc::", "__rustc::", "__rust_", "__rdl_", NULL};
    static const char *const parts[] = {"malloc", "calloc", "realloc", "strdup", "strndup", NULL};
    static const char ending[] = "alloc";

    size_t length = strlen(name);
    return holds_any(name, parts) || starts_with_any(name, runtime) ||
           (length >= strlen(ending) && strcasecmp(name + length - strlen(ending), ending) == 0);
}

/* `<Type as Trait>::f` is its type's; or the trait's, for a type with no path, such as str. */
static bool is_rust_library(const char *name)
{
    static const char *const crates[] = {"alloc::", "core::", "std::", "hashbrown::", NULL};
    if (*name != '<')
        return starts_with_any(name, crates);

    name += strspn(name, "<&*[(");
    if (starts_with_any(name, (const char *const[]){"mut ", "const ", "dyn ", NULL}))
        name += strcspn(name, " ") + 1;
    size_t word = strcspn(name, ": <>");
    if (name[word] == ':')
        return starts_with_any(name, crates);
    const char *trait = strstr(name, " as ");
    return !trait || starts_with_any(trait + strlen(" as "), crates);
}

bool frame_is_wrapper(const struct frame *frame)
{
    static const char *const runtime[] = {"libc.so",  "libstdc++.so", "libc++.so",
                                          "ld-linux", "libstd-",      NULL};
    static const char *const sources[] = {"/include/c++/",        "/library/alloc/src/",
                                          "/library/core/src/",   "/library/std/src/",
                                          "/rust/deps/hashbrown", NULL};
    const struct module *module = frame->location->module;
    if (module && starts_with_any(module->name->raw, runtime))
        return true;
    if (!frame->named)
        return false;
    /* An inlined method may be known by its bare name alone, but its header tells. */
    const char *name = frame->function->raw;
    return is_wrapper_name(name) || (frame->rust && is_rust_library(name)) ||
           (frame->outer && frame->file && holds_any(frame->file->raw, sources));
}
