/*
 * Another process: its memory, and the modules that it has loaded. Modules are read from the
 * process and not from their files, which may be in another root, or have been replaced by an
 * upgrade.
 */
#ifndef CLI_ATTACH_REMOTE_H
#define CLI_ATTACH_REMOTE_H

#include <sys/types.h>

#include "cli/support/collection.h"
#include "common/elf/loaded.h"

struct remote_module {
    char *path; /* as the process's maps give it */
    uintptr_t start, end;
    uintptr_t bias;
    ElfW(Phdr) * segments;
    size_t segment_count;
    char *copy;      /* room for it in our own memory, filled as far as it is needed */
    bool has_code;   /* in the copy */
    bool is_mapped;  /* whole, as the loader has adjusted its dynamic section */
    bool has_malloc; /* it defines one */
};

struct remote {
    pid_t pid;
    int memory; /* /proc/PID/mem, which stays with this program even if the process execs */
    struct list modules;
};

/* Returns 0, or errno. */
int remote_open(struct remote *, pid_t);
void remote_close(struct remote *);

/* Lists the modules again, which ends the life of the earlier ones. */
void remote_list_modules(struct remote *);

bool remote_read(const struct remote *, uintptr_t address, void *to, size_t size);

/* Returns how many bytes it read before a gap. */
size_t remote_read_some(const struct remote *, uintptr_t address, void *to, size_t size);

/* Only where the process itself may write. */
bool remote_write(const struct remote *, uintptr_t address, const void *from, size_t size);

/* Whatever the protection, as a debugger would. A kill cannot cut a write within one page. */
bool remote_write_code(const struct remote *, uintptr_t address, const void *from, size_t size);

/* NULL if there is none. */
struct remote_module *remote_module_at(const struct remote *, uintptr_t address);

/* Whether its file's name begins so. */
bool remote_module_is(const struct remote_module *, const char *name);

/* The first such; NULL if there is none. */
struct remote_module *remote_module_named(const struct remote *, const char *name);

/* The address of one of its exported symbols; 0 if there is none. */
uintptr_t remote_symbol(const struct remote_module *, const char *name);

/* Describes a copy of its code and unwind tables in our own memory. False if there can be none. */
bool remote_copy_code(const struct remote *, struct remote_module *, module *copy);

/* One field of a `status` file, to be freed; NULL if it has none. `thread` may be 0. */
char *remote_status(pid_t, pid_t thread, const char *field);

/* The same as a number: the last, if there are several. -1 if there is none. */
long remote_status_number(pid_t, pid_t thread, const char *field);

/* Also while it is still giving its memory back, which takes a large process some time. */
bool remote_has_ended(pid_t);

/* False if its mappings cannot be read. */
bool remote_lacks_library(pid_t);

#endif
