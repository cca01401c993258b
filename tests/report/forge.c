#include "forge.h"

#include <stdlib.h>
#include <string.h>

#include "support.h"

enum {
    ROOM = 1 << 20,
    ALLOCATION_BYTES = 100
};

static struct profile_header *file;

struct profile_header *forge_begin(uint64_t run)
{
    file = calloc(1, ROOM);
    cr_assert(file);
    *file = (struct profile_header){.magic = PROFILE_MAGIC,
                                    .version = PROFILE_VERSION,
                                    .flags = PROFILE_FINISHED,
                                    .run = run,
                                    .used = sizeof *file};
    return file;
}

void *forge_record(uint32_t type, size_t size, size_t counters_end)
{
    struct profile_record *record = (void *)((char *)file + file->used);
    record->type = type;
    record->size = (uint32_t)(size + 15) / 16 * 16;
    record->counters = (uint32_t)(counters_end - sizeof *record);
    file->used += record->size;
    cr_assert(file->used < ROOM);
    return record;
}

void forge_module(const char *path)
{
    size_t size = strlen(path) + 1;
    struct profile_module *module =
        forge_record(PROFILE_MODULE, sizeof *module + size, sizeof module->record);
    memcpy(module->path, path, size);
}

static void set_spread(struct profile_spread *spread, uint64_t requests, uint64_t value)
{
    spread->most = value;
    spread->buckets[profile_spread_bucket(value)].requests = requests;
    spread->buckets[profile_spread_bucket(value)].sum = requests * value;
}

struct profile_name *forge_name(const char *text, uint64_t requests, uint64_t allocs)
{
    size_t size = strlen(text) + 1;
    struct profile_name *name =
        forge_record(PROFILE_NAME, sizeof *name + size, offsetof(struct profile_name, flags));
    memcpy(name->text, text, size);
    name->requests = requests;
    name->sizes[profile_size_bucket(ALLOCATION_BYTES)] =
        (struct profile_tally){requests * allocs, requests * allocs * ALLOCATION_BYTES};
    set_spread(&name->allocs, requests, allocs);
    set_spread(&name->bytes, requests, allocs * ALLOCATION_BYTES);
    return name;
}

struct profile_stack *forge_stack(uint32_t name, uint64_t address, uint64_t count)
{
    struct profile_stack *stack = forge_record(PROFILE_STACK, sizeof *stack + sizeof address,
                                               offsetof(struct profile_stack, name));
    stack->made = (struct profile_tally){count * PROFILE_COUNT_UNIT, count * ALLOCATION_BYTES};
    stack->freed = stack->made;
    stack->name = name;
    stack->depth = 1;
    stack->frames[0] = profile_frame(1, address);
    return stack;
}

const char *forge_save(const char *path)
{
    for (size_t at = sizeof *file; at < file->used;) {
        struct profile_record *record = (void *)((char *)file + at);
        record->check = profile_check(record);
        at += record->size;
    }
    if (!path)
        path = temp_path("forged");
    write_file(path, file, file->size > file->used ? file->size : file->used);
    return path;
}
