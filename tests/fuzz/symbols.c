/* The input is an ELF file. */
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/elf/debug_file.h"
#include "common/elf/symbol.h"
#include "common/names/spec.h"
#include "fuzz.h"

static void match(const image_symbol *symbol, const char *name, void *spec)
{
    REQUIRE(symbol && name[0] != '\0');
    spec_names_symbol(spec, name);
}

/* On the fuzzer's own buffer, whose bounds the sanitizer knows to the byte. */
static void read_from_memory(const uint8_t *data, size_t size)
{
    struct image image;
    struct image debug;
    struct spec spec;
    if (!image_from_memory(&image, data, size))
        return;
    REQUIRE(!spec_parse(&spec, "Server::handle"));
    image_each_symbol(&image, match, &spec);
    struct slice id = image_build_id(&image);
    REQUIRE(id.start >= image.bytes && id.start + id.length <= image.bytes + size);
    if (debug_file_open(&debug, &image, "no-folder/module"))
        image_close(&debug);
}

static void note_address(const struct symbol *symbol, void *address)
{
    *(uint64_t *)address = symbol->address;
}

static void read_from_file(const uint8_t *data, size_t size)
{
    int fd = memfd_create("input", MFD_CLOEXEC);
    REQUIRE(fd >= 0 && write(fd, data, size) == (ssize_t)size);
    char path[32];
    char name[16];
    uint64_t address = 0;
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    if (symbols_each(path, note_address, &address) && address != 0)
        REQUIRE(symbol_name_at(path, address, name, sizeof name) && strlen(name) < sizeof name);
    close(fd);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    read_from_memory(data, size);
    read_from_file(data, size);
    return 0;
}
