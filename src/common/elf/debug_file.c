#include "common/elf/debug_file.h"

#include <string.h>

#include "common/path.h"

#define DEBUG_ROOT "/usr/lib/debug"
#define CRC_POLYNOMIAL 0xedb88320U

/* What the module says of its debug file. */
struct debug_identity {
    struct slice build_id;
    struct slice name; /* from the debug link, with the checksum */
    uint32_t crc;
};

/* zlib's CRC-32, four bits at a time so that the table suits a small stack. */
static uint32_t checksum(const struct image *image)
{
    uint32_t table[16];
    for (uint32_t i = 0; i < 16; i++) {
        table[i] = i;
        for (int bit = 0; bit < 4; bit++)
            table[i] = table[i] >> 1 ^ (table[i] & 1 ? CRC_POLYNOMIAL : 0);
    }
    uint32_t crc = UINT32_MAX;
    for (size_t i = 0; i < image->size; i++) {
        crc ^= (unsigned char)image->bytes[i];
        crc = crc >> 4 ^ table[crc % 16];
        crc = crc >> 4 ^ table[crc % 16];
    }
    return ~crc;
}

/* The section holds a file name, padding to four bytes, and the checksum. */
static void read_link(struct debug_identity *wanted, const struct image *module)
{
    struct slice link = image_named_section(module, ".gnu_debuglink");
    size_t length = strnlen(link.start, link.length);
    size_t crc_offset = (length / sizeof wanted->crc + 1) * sizeof wanted->crc;
    if (crc_offset + sizeof wanted->crc > link.length || memchr(link.start, '/', length))
        return;
    wanted->name = (struct slice){link.start, length};
    memcpy(&wanted->crc, link.start + crc_offset, sizeof wanted->crc);
}

static bool is_wanted(const struct image *debug, const struct debug_identity *wanted)
{
    struct slice id = image_build_id(debug);
    if (id.length == 0 || wanted->build_id.length == 0)
        return wanted->name.length > 0 && checksum(debug) == wanted->crc;
    return id.length == wanted->build_id.length &&
           memcmp(id.start, wanted->build_id.start, id.length) == 0;
}

static bool try_path(struct image *debug, const struct debug_identity *wanted,
                     const struct text *path)
{
    if (path->cut || !image_open(debug, path->start))
        return false;
    if (image_named_section(debug, ".symtab").length > 0 && is_wanted(debug, wanted))
        return true;
    image_close(debug);
    return false;
}

static bool try_build_id(struct image *debug, const struct debug_identity *wanted, struct text path)
{
    static const char digits[] = "0123456789abcdef";
    text_add(&path, DEBUG_ROOT "/.build-id/");
    for (size_t i = 0; i < wanted->build_id.length; i++) {
        unsigned char byte = (unsigned char)wanted->build_id.start[i];
        char pair[] = {digits[byte / 16], digits[byte % 16], i == 0 ? '/' : '\0', '\0'};
        text_add(&path, pair);
    }
    text_add(&path, ".debug");
    return wanted->build_id.length > 0 && try_path(debug, wanted, &path);
}

/*
 * Tries in the folder, under DEBUG_ROOT, and in its .debug folder. `beside` holds the folder, and
 * lies just after DEBUG_ROOT in the buffer of `rooted`.
 */
static bool try_folder(struct image *debug, const struct debug_identity *wanted, struct text rooted,
                       struct text beside)
{
    size_t folder = beside.length;
    text_add_slice(&beside, wanted->name);
    rooted.cut = beside.cut;
    if (try_path(debug, wanted, &beside) ||
        (beside.start[0] == '/' && try_path(debug, wanted, &rooted)))
        return true;
    text_shorten(&beside, folder);
    text_add(&beside, ".debug/");
    text_add_slice(&beside, wanted->name);
    return try_path(debug, wanted, &beside);
}

/* `path` is empty. Tries the module's real folder, and then that of a symbolic link to it. */
static bool try_link(struct image *debug, const struct debug_identity *wanted, struct text path,
                     const char *module_path)
{
    text_add(&path, DEBUG_ROOT);
    struct text folder = text_in(path.start + path.length, path.size - path.length);
    text_add(&folder, module_path);
    path_follow_all(&folder);
    path_drop_base(&folder);
    struct slice named = {module_path, (size_t)(path_base(module_path) - module_path)};
    bool elsewhere = !slice_is(named, folder.start);
    if (try_folder(debug, wanted, path, folder))
        return true;
    folder = text_in(folder.start, folder.size);
    text_add_slice(&folder, named);
    return elsewhere && try_folder(debug, wanted, path, folder);
}

bool debug_file_open(struct image *debug, const struct image *module, const char *path)
{
    char buffer[PATH_ROOM];
    struct debug_identity wanted = {.build_id = image_build_id(module)};
    read_link(&wanted, module);
    if (try_build_id(debug, &wanted, text_in(buffer, sizeof buffer)))
        return true;
    return wanted.name.length > 0 && try_link(debug, &wanted, text_in(buffer, sizeof buffer), path);
}
