#include "common/elf/image.h"

#include <endian.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/sys/kernel.h"

enum {
    OUR_CLASS = sizeof(void *) == 8 ? ELFCLASS64 : ELFCLASS32,
    OUR_ORDER = BYTE_ORDER == LITTLE_ENDIAN ? ELFDATA2LSB : ELFDATA2MSB,
    SECTIONS_AT_ONCE = 32,
    NOTE_ALIGNMENT = 4,
    WIDE_NOTE_ALIGNMENT = 8
};

struct slice image_slice(const struct image *image, uint64_t offset, uint64_t size)
{
    if (offset > image->size || size > image->size - offset)
        return (struct slice){image->bytes, 0};
    return (struct slice){image->bytes + offset, (size_t)size};
}

const void *image_array(const struct image *image, uint64_t offset, uint64_t count, size_t size)
{
    size_t alignment = size % sizeof(void *) == 0 ? sizeof(void *) : sizeof(uint32_t);
    if (offset > image->size || count > (image->size - offset) / size || offset % alignment != 0)
        return NULL;
    return image->bytes + offset;
}

static void find_sections(struct image *image)
{
    const image_header *header = image->header;
    const image_section *first = image_array(image, header->e_shoff, 1, sizeof *first);
    if (!first || header->e_shoff == 0 || header->e_shentsize != sizeof *first)
        return;
    /* A count too big for the header is in the first section. */
    uint64_t count = header->e_shnum ? header->e_shnum : first->sh_size;
    image->sections = image_array(image, header->e_shoff, count, sizeof *first);
    image->section_count = image->sections ? (size_t)count : 0;
}

bool image_from_memory(struct image *image, const void *bytes, size_t size)
{
    const image_header *header = bytes;
    if (size < sizeof *header || memcmp(header->e_ident, ELFMAG, SELFMAG) != 0 ||
        header->e_ident[EI_CLASS] != OUR_CLASS || header->e_ident[EI_DATA] != OUR_ORDER)
        return false;
    *image = (struct image){.bytes = bytes, .size = size, .header = header};
    if (header->e_phentsize == sizeof(image_segment))
        image->segments =
            image_array(image, header->e_phoff, header->e_phnum, sizeof(image_segment));
    image->segment_count = image->segments ? header->e_phnum : 0;
    find_sections(image);
    return true;
}

/* Not open, read or close: they are cancellation points, and the caller may be inside malloc. */
static int open_file(const char *path)
{
    return (int)with_errno(
        KERNEL(openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY));
}

static bool read_at(int fd, void *buffer, size_t size, uint64_t offset)
{
    return KERNEL(pread64, fd, buffer, size, offset) == (long)size;
}

bool image_has_symbol_table(const char *path)
{
    image_header header = {0};
    image_section sections[SECTIONS_AT_ONCE];
    int fd = open_file(path);
    if (fd < 0)
        return true;
    bool stripped = read_at(fd, &header, sizeof header, 0) && header.e_shnum > 0 &&
                    header.e_shentsize == sizeof *sections;
    for (size_t first = 0; stripped && first < header.e_shnum; first += SECTIONS_AT_ONCE) {
        size_t left = header.e_shnum - first;
        size_t count = left < SECTIONS_AT_ONCE ? left : SECTIONS_AT_ONCE;
        stripped = read_at(fd, sections, count * sizeof *sections,
                           header.e_shoff + first * sizeof *sections);
        for (size_t i = 0; stripped && i < count; i++)
            stripped = sections[i].sh_type != SHT_SYMTAB;
    }
    KERNEL(close, fd);
    return !stripped;
}

bool image_open(struct image *image, const char *path)
{
    int fd = open_file(path);
    if (fd < 0)
        return false;
    struct stat status;
    void *bytes = MAP_FAILED;
    if (fstat(fd, &status) == 0 && S_ISREG(status.st_mode))
        bytes = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, fd, 0);
    KERNEL(close, fd);
    if (bytes == MAP_FAILED)
        return false;
    if (image_from_memory(image, bytes, (size_t)status.st_size))
        return true;
    munmap(bytes, (size_t)status.st_size);
    return false;
}

void image_close(struct image *image)
{
    munmap((void *)image->bytes, image->size);
}

const image_segment *image_find_segment(const struct image *image, uint32_t type)
{
    for (size_t i = 0; i < image->segment_count; i++)
        if (image->segments[i].p_type == type)
            return &image->segments[i];
    return NULL;
}

static struct slice section_contents(const struct image *image, size_t index)
{
    if (index >= image->section_count || image->sections[index].sh_type == SHT_NOBITS)
        return image_slice(image, 0, 0);
    return image_slice(image, image->sections[index].sh_offset, image->sections[index].sh_size);
}

/* "" unless a whole string starts at `offset`. */
static const char *string_at(struct slice strings, size_t offset)
{
    bool whole = offset < strings.length && strings.start[strings.length - 1] == '\0';
    return whole ? strings.start + offset : "";
}

struct slice image_named_section(const struct image *image, const char *name)
{
    size_t names_index = image->header->e_shstrndx;
    if (names_index == SHN_XINDEX && image->section_count > 0)
        names_index = image->sections[0].sh_link;
    struct slice names = section_contents(image, names_index);
    for (size_t i = 0; i < image->section_count; i++)
        if (strcmp(string_at(names, image->sections[i].sh_name), name) == 0)
            return section_contents(image, i);
    return image_slice(image, 0, 0);
}

static uint64_t round_up(uint64_t size, uint64_t alignment)
{
    return (size + alignment - 1) & ~(alignment - 1);
}

struct slice image_build_id_among(struct slice notes, uint64_t alignment)
{
    ElfW(Nhdr) note;
    alignment = alignment == WIDE_NOTE_ALIGNMENT ? WIDE_NOTE_ALIGNMENT : NOTE_ALIGNMENT;
    while (notes.length >= sizeof note) {
        memcpy(&note, notes.start, sizeof note);
        uint64_t value = round_up(sizeof note + (uint64_t)note.n_namesz, alignment);
        if (value + note.n_descsz > notes.length)
            break;
        if (note.n_type == NT_GNU_BUILD_ID && note.n_namesz == sizeof ELF_NOTE_GNU &&
            memcmp(notes.start + sizeof note, ELF_NOTE_GNU, sizeof ELF_NOTE_GNU) == 0)
            return (struct slice){notes.start + value, note.n_descsz};
        notes = slice_after(notes, (size_t)round_up(value + note.n_descsz, alignment));
    }
    return (struct slice){notes.start, 0};
}

struct slice image_build_id(const struct image *image)
{
    /* Sections first: a debug file's segments describe the file that it was taken from. */
    struct slice id = image_slice(image, 0, 0);
    for (size_t i = 0; i < image->section_count && id.length == 0; i++)
        if (image->sections[i].sh_type == SHT_NOTE)
            id = image_build_id_among(section_contents(image, i), image->sections[i].sh_addralign);
    for (size_t i = 0; i < image->segment_count && id.length == 0; i++) {
        const image_segment *segment = &image->segments[i];
        if (segment->p_type == PT_NOTE)
            id = image_build_id_among(image_slice(image, segment->p_offset, segment->p_filesz),
                                      segment->p_align);
    }
    return id;
}

struct symbol_table {
    uint64_t offset;
    uint64_t count;
    struct slice strings;
};

static void visit_table(const struct image *image, struct symbol_table table, image_visitor *visit,
                        void *data)
{
    const image_symbol *symbols = image_array(image, table.offset, table.count, sizeof *symbols);
    for (size_t i = 0; symbols && i < table.count; i++) {
        const char *name = string_at(table.strings, symbols[i].st_name);
        if (name[0] != '\0')
            visit(&symbols[i], name, data);
    }
}

/* 0 if the tag is absent. */
static uint64_t dynamic_value(const struct image *image, long tag)
{
    const image_segment *segment = image_find_segment(image, PT_DYNAMIC);
    if (!segment)
        return 0;
    uint64_t count = segment->p_filesz / sizeof(ElfW(Dyn));
    const ElfW(Dyn) *entries = image_array(image, segment->p_offset, count, sizeof *entries);
    for (size_t i = 0; entries && i < count && entries[i].d_tag != DT_NULL; i++)
        if (entries[i].d_tag == tag)
            return entries[i].d_un.d_val;
    return 0;
}

/* Where in the file the tag points; past its end if nowhere. */
static uint64_t dynamic_offset(const struct image *image, long tag)
{
    uint64_t address = dynamic_value(image, tag);
    for (size_t i = 0; address != 0 && i < image->segment_count; i++) {
        const image_segment *segment = &image->segments[i];
        if (segment->p_type == PT_LOAD && address - segment->p_vaddr < segment->p_filesz)
            return address - segment->p_vaddr + segment->p_offset;
    }
    return UINT64_MAX;
}

/* The GNU hash table holds no count: the last symbol ends the chain of the highest bucket. */
static uint64_t count_by_gnu_hash(const struct image *image)
{
    const struct {
        uint32_t buckets, first_symbol, bloom_words, bloom_shift;
    } * header;
    uint64_t offset = dynamic_offset(image, DT_GNU_HASH);
    header = image_array(image, offset, 1, sizeof *header);
    if (!header)
        return 0;
    offset += sizeof *header + (uint64_t)header->bloom_words * sizeof(ElfW(Addr));
    const uint32_t *buckets = image_array(image, offset, header->buckets, sizeof *buckets);
    uint64_t last = 0;
    for (size_t i = 0; buckets && i < header->buckets; i++)
        last = buckets[i] > last ? buckets[i] : last;
    if (last < header->first_symbol)
        return header->first_symbol;
    for (;; last++) {
        uint64_t word = header->buckets + last - header->first_symbol;
        const uint32_t *hash = image_array(image, offset + word * sizeof *hash, 1, sizeof *hash);
        if (!hash || *hash & 1)
            return last + 1;
    }
}

/* As the loader finds it, for a file whose section headers have been stripped. */
static struct symbol_table dynamic_table(const struct image *image)
{
    const uint32_t *hash = image_array(image, dynamic_offset(image, DT_HASH), 2, sizeof *hash);
    return (struct symbol_table){
        .offset = dynamic_offset(image, DT_SYMTAB),
        .count = hash ? hash[1] : count_by_gnu_hash(image),
        .strings =
            image_slice(image, dynamic_offset(image, DT_STRTAB), dynamic_value(image, DT_STRSZ)),
    };
}

static void visit_section(const struct image *image, uint32_t type, image_visitor *visit,
                          void *data)
{
    for (size_t i = 0; i < image->section_count; i++) {
        const image_section *section = &image->sections[i];
        if (section->sh_type == type) {
            struct symbol_table table = {section->sh_offset,
                                         section->sh_size / sizeof(image_symbol),
                                         section_contents(image, section->sh_link)};
            visit_table(image, table, visit, data);
            return; /* a file has at most one of each */
        }
    }
}

void image_each_symbol(const struct image *image, image_visitor *visit, void *data)
{
    if (image->section_count == 0)
        visit_table(image, dynamic_table(image), visit, data);
    visit_section(image, SHT_DYNSYM, visit, data);
    visit_section(image, SHT_SYMTAB, visit, data);
}
