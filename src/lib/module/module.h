/*
 * The ELF modules loaded in this process, read from memory. Unlike dlsym this never allocates and
 * leaves dlerror alone, so it works during the very first malloc.
 */
#ifndef MODULE_MODULE_H
#define MODULE_MODULE_H

#include "common/elf/loaded.h"

/*
 * Overwrites part of a module, whatever its protection; code stays executable meanwhile. Other
 * threads see all of the change or none if module_writes_at_once says so. Code is written by
 * the command if that has borrowed this thread, since it can stop the others. Callers serialise.
 */
bool module_write(const module *, void *to, const void *from, size_t size);

/* It takes one store, within a cache line. */
bool module_writes_at_once(uintptr_t address, size_t size);

/* Empty if it has none. */
struct slice module_build_id(const module *);

/* Its file; for the executable, the one that /proc names. */
const char *module_path(const char *loader_name);

/* The same for opening, which differs if the executable has been deleted or is a memfd. */
const char *module_file(const char *loader_name);

bool module_is_ours(const module *);

/* The first is the linker's. For the second any variable will do, since data follows code. */
extern HIDDEN const char module_our_start[] __asm__("__ehdr_start");
extern HIDDEN char module_past_our_code;

/* Whether `address` is in poolscope's own code. */
static inline bool module_our_code(uintptr_t address)
{
    return address >= (uintptr_t)module_our_start && address < (uintptr_t)&module_past_our_code;
}

/* Notes where the loader is, for the three below. Call at start-up. */
void module_find_loader(void);

bool module_loader_code(uintptr_t address);

/* The loader's own r_debug; an executable that names it has only a copy. */
const struct r_debug *module_loader_state(void);

/* Whether a free from `caller` is part of unloading a module. No other can be loaded meanwhile. */
bool module_is_unloading(uintptr_t caller);

enum module_search {
    MODULE_FIRST,     /* as the loader binds it */
    MODULE_BEFORE_US, /* only a definition that hides ours */
    MODULE_NEXT       /* the one that ours hides, or else the first that is not ours */
};

struct definition {
    void *address; /* NULL if there is none */
    const char *module_name;
};

/* Looks a function up through the modules in load order. */
struct definition module_find(const char *name, enum module_search);

/* The same for several, in one pass. */
void module_find_all(const char *const *names, size_t count, enum module_search,
                     struct definition *found);

/* An address in libc. */
const void *module_libc(void);

/* The function of that name in the module that holds `inside`; NULL if there is none. */
void *module_find_beside(const void *inside, const char *name);

/* Describes the module that holds `address`, and takes no lock. False if no relocated one does. */
bool module_at(uintptr_t address, module *found);

/* Before glibc 2.41, the loader tells of a new module before it has relocated it. */
bool module_is_relocated(const module *);

#endif
