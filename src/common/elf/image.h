/* An ELF file of this machine's word size, mapped for reading. Every access is checked. */
#ifndef COMMON_ELF_IMAGE_H
#define COMMON_ELF_IMAGE_H

#include <link.h>

#include "common/text.h"

typedef ElfW(Ehdr) image_header;
typedef ElfW(Phdr) image_segment;
typedef ElfW(Shdr) image_section;
typedef ElfW(Sym) image_symbol;

struct image {
    const char *bytes;
    size_t size;
    const image_header *header;
    const image_segment *segments;
    size_t segment_count;
    const image_section *sections;
    size_t section_count;
};

/* Keeps no descriptor. False if `path` is no readable ELF file of our class and byte order. */
bool image_open(struct image *image, const char *path);
void image_close(struct image *image);

/* False only if the file is plainly stripped. It maps nothing, so it is quicker than image_open. */
bool image_has_symbol_table(const char *path);

/* As image_open, for a file in memory, aligned as malloc would. Nothing to close. */
bool image_from_memory(struct image *image, const void *bytes, size_t size);

/* `count` items of `size` bytes; NULL unless all are in the file, and aligned. */
const void *image_array(const struct image *image, uint64_t offset, uint64_t count, size_t size);

/* Bytes of the file; empty unless all are there. */
struct slice image_slice(const struct image *image, uint64_t offset, uint64_t size);

/* The first segment of this type, or NULL. */
const image_segment *image_find_segment(const struct image *image, uint32_t type);

/* The contents of the section of this name, or nothing. */
struct slice image_named_section(const struct image *image, const char *name);

struct slice image_build_id(const struct image *image);

/* The same from one run of notes, whose section or segment has that alignment. */
struct slice image_build_id_among(struct slice notes, uint64_t alignment);

/* Visits the named entries of the dynamic and the full symbol table, undefined ones included. */
typedef void image_visitor(const image_symbol *symbol, const char *name, void *data);
void image_each_symbol(const struct image *image, image_visitor *visit, void *data);

#endif
