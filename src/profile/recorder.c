#include "profile/recorder.h"

#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "elf/module.h"
#include "profile/file.h"
#include "profile/store.h"
#include "sys/index.h"
#include "sys/lock.h"
#include "sys/text.h"

#define RESERVE_BYTES ((size_t)8 << 20)

enum {
    COMMAND_MAX = 1024,
    MODULES_MAX = 0xffff
};

_Static_assert(sizeof(uintptr_t) == sizeof(uint64_t), "frames are converted in place");

/* Changed under `lock`. The indexes are also read without it. */
static struct recorder {
    struct lock lock;
    enum {
        UNOPENED,
        OPEN,
        FAILED
    } state;
    struct index names;
    struct name name_list[PROFILE_NAMES_MAX + 2]; /* and the two that are no scope's own */
    uint32_t name_count, own_name_count;
    _Atomic(const struct name *) others;
    struct index modules; /* numbers, by identity */
    uint32_t module_count;
    struct index stacks; /* by modules and offsets */

    /* By run-time address, and so cleared when a module is unloaded. */
    struct index modules_by_address, stacks_by_address;
} recorder;

/* Read at start-up: a server may later write its title over the arguments. */
static char command[COMMAND_MAX];

/* ---- Modules ---- */

static const char *absolute_path(const module *in)
{
    static char buffer[PATH_MAX];
    const char *path = module_path(in->dlpi_name);
    if (path[0] == '/' || !strchr(path, '/') || syscall(SYS_getcwd, buffer, sizeof buffer) < 0)
        return path;
    struct text joined = {buffer, sizeof buffer, strlen(buffer), false};
    text_add(&joined, "/");
    text_add(&joined, path);
    return buffer;
}

static uint32_t add_module(const module *in)
{
    const char *path = absolute_path(in);
    struct slice id = module_build_id(in);
    id.length = min_size(id.length, PROFILE_BUILD_ID_MAX);
    struct stat status = {0};
    stat(path, &status);
    uint64_t modified =
        (uint64_t)status.st_mtim.tv_sec * 1000000000 + (uint64_t)status.st_mtim.tv_nsec;

    uint64_t hash = index_hash_text(modified, path);
    for (size_t i = 0; i < id.length; i++)
        hash = index_mix(hash, (unsigned char)id.start[i]);
    uintptr_t number = (uintptr_t)index_find(&recorder.modules, hash);
    if (number || recorder.module_count == MODULES_MAX)
        return (uint32_t)number;

    size_t size = strlen(path) + 1;
    struct profile_module *record = store_append(
        PROFILE_MODULE, offsetof(struct profile_module, path) + size, sizeof record->record, false);
    if (!record)
        return 0;
    record->file_size = (uint64_t)status.st_size;
    record->modified = modified;
    record->build_id_size = (uint32_t)id.length;
    memcpy(record->build_id, id.start, id.length);
    memcpy(record->path, path, size);
    store_commit(&record->record);
    index_add(&recorder.modules, hash, (void *)(uintptr_t)++recorder.module_count);
    return recorder.module_count;
}

static uint64_t frame_at(uintptr_t address)
{
    module in;
    if (!module_at(address, &in))
        return profile_frame_address(address);
    uint64_t hash = index_mix(0, (uintptr_t)in.dlpi_phdr);
    uintptr_t number = (uintptr_t)index_find(&recorder.modules_by_address, hash);
    if (!number && (number = add_module(&in)))
        index_add(&recorder.modules_by_address, hash, (void *)number);
    return number ? profile_frame((uint32_t)number, address - in.dlpi_addr)
                  : profile_frame_address(address);
}

/* ---- The file ---- */

static void read_command(void)
{
    int fd = open("/proc/self/cmdline", O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return;
    ssize_t length = read(fd, command, sizeof command - 1);
    close(fd);
    for (ssize_t i = 0; i < length - 1; i++)
        if (!command[i])
            command[i] = ' ';
}

static void open_file(void)
{
    recorder.state = store_open() ? OPEN : FAILED;
    size_t size = strlen(command) + 1;
    struct profile_command *record =
        store_append(PROFILE_COMMAND, sizeof *record + size, sizeof record->record, false);
    if (record) {
        memcpy(record->text, command, size);
        store_commit(&record->record);
    }
    frame_at(getauxval(AT_ENTRY));
}

/* Takes the lock, whatever it returns. */
static bool lock_open_file(void)
{
    lock_take(&recorder.lock);
    if (recorder.state == UNOPENED)
        open_file();
    return recorder.state == OPEN;
}

bool recorder_start(const char *setting)
{
    read_command();
    if (!file_start(setting))
        return false;
    if (file_is_first())
        open_file();
    return recorder.state != FAILED;
}

void recorder_finish(void)
{
    lock_take(&recorder.lock);
    store_set_flag(PROFILE_FINISHED);
    lock_drop(&recorder.lock);
}

void recorder_after_fork(void)
{
    /* Another thread may have been changing any of it, so it is dropped and not taken apart. */
    memset(&recorder, 0, sizeof recorder);
    store_after_fork();
    file_after_fork();
}

void recorder_note_unload(void)
{
    lock_take(&recorder.lock);
    index_clear(&recorder.modules_by_address);
    index_clear(&recorder.stacks_by_address);
    lock_drop(&recorder.lock);
}

void recorder_reserve(void)
{
    if (lock_open_file())
        store_reserve(RESERVE_BYTES);
    lock_drop(&recorder.lock);
}

/* ---- Names, stacks and probes ---- */

static struct name *add_name(const char *text, enum profile_name_flags flags)
{
    size_t size = strlen(text) + 1;
    struct profile_name *record =
        store_append(PROFILE_NAME, offsetof(struct profile_name, text) + size,
                     offsetof(struct profile_name, flags), flags & PROFILE_NAME_OTHERS);
    if (!record)
        return NULL;
    record->flags = flags;
    memcpy(record->text, text, size);
    store_commit(&record->record);
    struct name *name = &recorder.name_list[recorder.name_count++];
    *name = (struct name){record, recorder.name_count};
    return name;
}

static const struct name *find_or_add_name(uint64_t hash, const char *text,
                                           enum profile_name_flags flags)
{
    struct name *name = index_find(&recorder.names, hash);
    if (name)
        return name;
    bool own = !(flags & PROFILE_NAME_OUTSIDE);
    bool allowed = own ? recorder.own_name_count < PROFILE_NAMES_MAX
                       : recorder.name_count - recorder.own_name_count == 0;
    if (allowed && (name = add_name(text, flags))) {
        recorder.own_name_count += own;
        index_add(&recorder.names, hash, name);
        return name;
    }
    if (own && !recorder.others)
        recorder.others = add_name("(other names)", PROFILE_NAME_OTHERS);
    return own ? recorder.others : NULL;
}

const struct name *recorder_name(const char *text, enum profile_name_flags flags)
{
    uint64_t hash = index_hash_text(flags, text);
    const struct name *name = index_find(&recorder.names, hash);
    if (name)
        return name;
    if (lock_open_file())
        name = find_or_add_name(hash, text, flags);
    lock_drop(&recorder.lock);
    return name;
}

static uint64_t stack_hash(const struct name *name, enum profile_route route,
                           const uintptr_t *frames, size_t depth)
{
    return index_hash_words((uint64_t)name->number << 32 | (uint64_t)route << 16, frames, depth);
}

static struct profile_stack *find_or_add_stack(const struct name *name, enum profile_route route,
                                               const uintptr_t *frames, size_t depth)
{
    uint64_t hash = stack_hash(name, route, frames, depth);
    struct profile_stack *stack = index_find(&recorder.stacks, hash);
    if (stack)
        return stack;
    stack = store_append(PROFILE_STACK, sizeof *stack + depth * sizeof *frames,
                         offsetof(struct profile_stack, name), depth == 0);
    if (!stack)
        return NULL;
    stack->name = name->number;
    stack->route = (uint16_t)route;
    stack->depth = (uint16_t)depth;
    memcpy(stack->frames, frames, depth * sizeof *frames);
    store_commit(&stack->record);
    index_add(&recorder.stacks, hash, stack);
    return stack;
}

struct profile_stack *recorder_stack(const struct name *name, enum profile_route route,
                                     uintptr_t *frames, size_t depth)
{
    uint64_t hash = stack_hash(name, route, frames, depth);
    struct profile_stack *stack = index_find(&recorder.stacks_by_address, hash);
    if (stack)
        return stack;
    lock_take(&recorder.lock);
    for (size_t i = 0; i < depth; i++)
        frames[i] = frame_at(frames[i]);
    stack = find_or_add_stack(name, route, frames, depth);
    if (stack)
        index_add(&recorder.stacks_by_address, hash, stack);
    else
        stack = find_or_add_stack(name, PROFILE_ROUTE_POOL, frames, 0);
    lock_drop(&recorder.lock);
    return stack;
}

struct profile_probe *recorder_probe(uintptr_t function, size_t depth)
{
    struct profile_probe *probe = NULL;
    if (lock_open_file()) {
        uint64_t frame = frame_at(function);
        probe = store_append(PROFILE_PROBE, sizeof *probe, offsetof(struct profile_probe, function),
                             false);
        if (probe) {
            probe->function = frame;
            probe->depth = depth;
            store_commit(&probe->record);
        }
    }
    lock_drop(&recorder.lock);
    return probe;
}
