#include "cli/launch/hooks/modules.h"

#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/launch/child.h"
#include "cli/support/collection.h"
#include "common/elf/image.h"
#include "common/path.h"

/* Asks the program's own loader, as ldd does. No code of the program's runs. */
static FILE *start_listing(const struct target *target, pid_t *pid)
{
    char list_flag[] = "--list";
    char *arguments[] = {target->loader, list_flag, target->program, NULL};
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return NULL;
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    int error = posix_spawn(pid, target->loader, &actions, NULL, arguments, environ);
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    FILE *listing = error == 0 ? fdopen(ends[0], "r") : NULL;
    if (!listing)
        close(ends[0]);
    return listing;
}

/* A line is "\tNAME => PATH (0xADDRESS)", or the same with no NAME. */
static void add_listed(struct table *modules, char *line)
{
    char *arrow = strstr(line, " => ");
    char *path = arrow ? arrow + strlen(" => ") : line + strspn(line, "\t");
    char *address = strrchr(path, '(');
    if (!address || address == path)
        return;
    address[-1] = '\0';
    if (access(path, F_OK) == 0) /* the vDSO has no file */
        strings_add(modules, path);
}

bool modules_at_start(struct table *modules, const struct target *target)
{
    pid_t pid;
    strings_add(modules, target->program);
    FILE *listing = target->loader ? start_listing(target, &pid) : NULL;
    if (!listing)
        return false;
    char *line = NULL;
    size_t size = 0;
    while (getline(&line, &size, listing) > 0)
        add_listed(modules, line);
    free(line);
    fclose(listing);
    return child_await_helper(pid) && modules->all.count > 1;
}

struct query {
    const char *text;
    bool found;
};

static bool any_symbol(const char *path, image_visitor *test, const char *text)
{
    struct image image;
    struct query query = {text, false};
    if (image_open(&image, path)) {
        image_each_symbol(&image, test, &query);
        image_close(&image);
    }
    return query.found;
}

static void test_function(const image_symbol *symbol, const char *name, void *data)
{
    struct query *query = data;
    query->found |= ELF64_ST_TYPE(symbol->st_info) == STT_FUNC &&
                    (symbol->st_shndx != SHN_UNDEF || ELF64_ST_BIND(symbol->st_info) != STB_WEAK) &&
                    strcmp(name, query->text) == 0;
}

bool modules_program_needs(const struct target *target, const char *function)
{
    return any_symbol(target->program, test_function, function);
}

static void test_prefix(const image_symbol *symbol, const char *name, void *data)
{
    struct query *query = data;
    query->found |= symbol->st_shndx == SHN_UNDEF && slice_starts(slice_of(name), query->text);
}

bool modules_use_api(const struct table *modules)
{
    for (size_t i = 0; i < modules->all.count; i++)
        if (any_symbol(modules->all.items[i], test_prefix, "pool_scope_"))
            return true;
    return false;
}

static void note_import(const image_symbol *symbol, const char *name, void *data)
{
    static const char *const ways_in[] = {
        "dlopen", "dlmopen",  "execl",       "execle",       "execlp",      "execv",
        "execve", "execveat", "execvp",      "execvpe",      "fexecve",     "popen",
        "system", "wordexp",  "posix_spawn", "posix_spawnp", "pidfd_spawn", "pidfd_spawnp"};
    bool *can_grow = data;
    if (symbol->st_shndx != SHN_UNDEF)
        return;
    struct slice bare = {name, strcspn(name, "@")};
    for (size_t i = 0; i < LENGTH(ways_in); i++)
        *can_grow |= slice_is(bare, ways_in[i]);
}

static bool module_can_grow(const char *path)
{
    struct image image;
    if (slice_starts(slice_of(path_base(path)), "libpoolscope.so"))
        return false;
    if (!image_open(&image, path))
        return true;
    /* Go starts programs by system calls of its own. */
    bool can_grow = image_named_section(&image, ".go.buildinfo").length > 0;
    image_each_symbol(&image, note_import, &can_grow);
    image_close(&image);
    return can_grow;
}

bool modules_can_grow(const struct table *modules)
{
    for (size_t i = 0; i < modules->all.count; i++)
        if (module_can_grow(modules->all.items[i]))
            return true;
    return false;
}
