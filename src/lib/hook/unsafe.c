#include "hook/unsafe.h"

#include <string.h>
#include <sys/auxv.h>

#include "common/elf/image.h"
#include "common/mover/extent.h"

static bool is_one_of(const char *symbol, const char *const *names, size_t count)
{
    size_t length = strcspn(symbol, "@");
    for (size_t i = 0; i < count; i++)
        if (slice_is((struct slice){symbol, length}, names[i]))
            return true;
    return false;
}

static bool is_allocator(const char *symbol)
{
    return strstr(symbol, "alloc") || strstr(symbol, "memalign") || strcmp(symbol, "free") == 0 ||
           strncmp(symbol, "_Z", 2) == 0 || strstr(symbol, "pool_scope_") == symbol;
}

static bool uses_return_address(const char *symbol)
{
    static const char *const names[] = {"dlopen",      "dlmopen", "dlsym",       "dlvsym",
                                        "setjmp",      "_setjmp", "__sigsetjmp", "getcontext",
                                        "swapcontext", "vfork",   "__vfork",     "clone",
                                        "__clone",     "mcount",  "_mcount",     "__fentry__"};
    return is_one_of(symbol, names, LENGTH(names)) || strstr(symbol, "_Unwind_") == symbol;
}

/* Go's linker writes no unwind tables, so code that has them is C, even in a Go program. */
static bool is_go(const module *in, uintptr_t entry)
{
    struct extent extent;
    struct image image;
    if (extent_at(in, entry, &extent) || !image_open(&image, module_file(in->dlpi_name)))
        return false;
    bool go = image_named_section(&image, ".go.buildinfo").length ||
              image_named_section(&image, ".gopclntab").length;
    image_close(&image);
    return go;
}

const char *unsafe_to_hook(const module *in, const struct symbol *symbol, enum hook_kind kind)
{
    if (in->dlpi_addr + symbol->address == getauxval(AT_ENTRY))
        return "it is the program's entry point, which is never called; try main";
    if (kind == HOOK_AROUND && uses_return_address(symbol->name))
        return "it depends on its return address, which --around changes";
    if (module_is_ours(in))
        return is_allocator(symbol->name) ? "it is part of the allocator" : NULL;
    struct module_tables tables;
    module_read_tables(in, &tables);
    if (tables.text_relocations && !module_is_relocated(in))
        return "the loader has yet to rewrite its library's code";
    if (is_go(in, in->dlpi_addr + symbol->address))
        return "it is Go code, which has stacks and a calling convention of its own";
    return NULL;
}
