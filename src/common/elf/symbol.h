/*
 * Function symbols of an ELF file on disk: dynamic ones, the symbol table, and a separate debug
 * file found by build id or debug link. This runs inside other people's processes, even in a
 * signal handler or on a small stack: it maps files, never allocates, and trusts no byte of them.
 */
#ifndef COMMON_ELF_SYMBOL_H
#define COMMON_ELF_SYMBOL_H

#include "common/elf/image.h"

struct symbol {
    const char *name; /* valid during the visit only; may end in @VERSION */
    uint64_t address; /* as the file counts them: add the load bias */
    uint64_t size;    /* 0 if unknown */
    bool indirect;    /* an IFUNC: the address is its resolver's */
};

/* Visits each defined function, perhaps more than once. False if `path` is no readable ELF file. */
bool symbols_each(const char *path, void (*visit)(const struct symbol *, void *), void *data);

/* The same in steps, to visit them more than once. */
struct symbol_files {
    struct image module, debug;
    bool has_debug;
};

/* Opens `file`, and the debug file of a module at `path`, which is usually the same. */
bool symbol_files_open(struct symbol_files *, const char *file, const char *path);
void symbols_each_in(const struct symbol_files *, void (*visit)(const struct symbol *, void *),
                     void *data);
void symbol_files_close(struct symbol_files *);

/* Writes the name of the function that holds `address`. False if no symbol covers it. */
bool symbol_name_at(const char *path, uint64_t address, char *name, size_t size);

#endif
