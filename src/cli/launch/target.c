#include "cli/launch/target.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "cli/support/collection.h"
#include "cli/support/quit.h"
#include "common/elf/image.h"
#include "common/path.h"

#define DEFAULT_PATH "/bin:/usr/bin"

enum {
    HEAD_SIZE = 256,     /* as much of a file as the kernel reads to know it */
    INTERPRETERS_MAX = 5 /* and as many scripts as it follows */
};

static _Noreturn void cannot_run(const char *name, int error)
{
    bool searched = error == ENOENT && !strchr(name, '/');
    console_say("cannot run %s: %s", name, searched ? "command not found" : strerror(error));
    _exit(error == ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_RUN);
}

/* 0, or why `path` cannot be executed. */
static int execute_error(const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0 || eaccess(path, X_OK) != 0)
        return errno;
    return S_ISREG(status.st_mode) ? 0 : S_ISDIR(status.st_mode) ? EISDIR : EACCES;
}

/* NULL, with errno set, if there is none. */
static char *search_path(const char *name)
{
    const char *variable = getenv("PATH");
    char *folders = xstrdup(variable ? variable : DEFAULT_PATH);
    int error = ENOENT;
    for (char *rest = folders, *folder; (folder = strsep(&rest, ":"));) {
        char *path = printed("%s/%s", folder[0] ? folder : ".", name);
        if (execute_error(path) == 0) {
            free(folders);
            return path;
        }
        if (execute_error(path) == EACCES && access(path, F_OK) == 0)
            error = EACCES;
        free(path);
    }
    free(folders);
    errno = error;
    return NULL;
}

/* Leaves zeros where the file cannot be read. */
static void read_head(const char *path, char head[HEAD_SIZE + 1])
{
    FILE *file = execute_error(path) == 0 ? fopen(path, "re") : NULL;
    size_t size = file ? fread(head, 1, HEAD_SIZE, file) : 0;
    memset(head + size, 0, HEAD_SIZE + 1 - size);
    if (file)
        fclose(file);
}

/* Follows "#!" lines to the program, and leaves its first bytes in `head`. */
static char *find_program(const char *file, char head[HEAD_SIZE + 1])
{
    char *path = xstrdup(file);
    read_head(path, head);
    for (int i = 0; i < INTERPRETERS_MAX && strncmp(head, "#!", 2) == 0; i++) {
        const char *interpreter = head + 2 + strspn(head + 2, " \t");
        free(path);
        path = xstrndup(interpreter, strcspn(interpreter, " \t\n"));
        read_head(path, head);
    }
    char *real = lrealpath(path);
    free(path);
    return real;
}

/* The loader ignores LD_PRELOAD only if the program really gains privileges. */
static const char *privilege_obstacle(const char *path)
{
    struct stat status;
    struct statvfs mount;
    if (stat(path, &status) != 0 || (statvfs(path, &mount) == 0 && mount.f_flag & ST_NOSUID))
        return NULL;
    if (getuid() != 0 && getxattr(path, "security.capability", NULL, 0) > 0)
        return "has file capabilities, so the loader ignores LD_PRELOAD";
    if (prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0) == 1)
        return NULL;
    if (status.st_mode & S_ISUID && status.st_uid != getuid())
        return "is setuid, so the loader ignores LD_PRELOAD";
    if (status.st_mode & S_ISGID && status.st_mode & S_IXGRP && status.st_gid != getgid())
        return "is setgid, so the loader ignores LD_PRELOAD";
    return NULL;
}

static const char *machine_obstacle(const char *head)
{
    extern const image_header __ehdr_start; /* our own, from the linker */
    image_header header;
    memcpy(&header, head, sizeof header);
    if (memcmp(header.e_ident, ELFMAG, SELFMAG) != 0)
        return NULL;
    if (header.e_ident[EI_CLASS] != __ehdr_start.e_ident[EI_CLASS])
        return header.e_ident[EI_CLASS] == ELFCLASS32 ? "is a 32-bit program, unlike the library"
                                                      : "is a 64-bit program, unlike the library";
    return header.e_machine != __ehdr_start.e_machine ? "is built for another processor" : NULL;
}

static void note_symbol(const image_symbol *symbol, const char *name, void *data)
{
    struct target *target = data;
    if (strcmp(name, "__asan_init") == 0 || strcmp(name, "__tsan_init") == 0) {
        target->obstacle = "is built with a sanitizer, which has its own malloc";
        target->rejects_preload = true;
    } else if (!target->obstacle && strcmp(name, "malloc") == 0 && symbol->st_shndx != SHN_UNDEF &&
               ELF64_ST_BIND(symbol->st_info) != STB_LOCAL &&
               ELF64_ST_VISIBILITY(symbol->st_other) == STV_DEFAULT) {
        target->has_own_malloc = true;
    }
}

static void inspect_image(struct target *target, const struct image *image)
{
    const image_segment *segment = image_find_segment(image, PT_INTERP);
    if (!segment) {
        /* The loader itself has none, and can be asked to run a program. */
        if (!slice_starts(slice_of(path_base(target->program)), "ld-"))
            target->obstacle = "is statically linked, so no library can be preloaded into it";
        return;
    }
    struct slice loader = image_slice(image, segment->p_offset, segment->p_filesz);
    target->loader = xstrndup(loader.start, loader.length);
    if (slice_starts(slice_of(path_base(target->loader)), "ld-musl")) {
        target->obstacle = "uses musl, and the library needs glibc";
        target->rejects_preload = true;
        return;
    }
    target->is_go = image_named_section(image, ".go.buildinfo").length > 0;
    image_each_symbol(image, note_symbol, target);
}

/* Returns 0, or why it cannot be run. */
static int inspect(struct target *target, const char *name)
{
    char head[HEAD_SIZE + 1];
    *target = (struct target){.file = strchr(name, '/') ? xstrdup(name) : search_path(name)};
    int error = target->file ? execute_error(target->file) : errno;
    if (error != 0 || !target->file)
        return error;
    target->program = find_program(target->file, head);
    target->obstacle = machine_obstacle(head);
    target->rejects_preload = target->obstacle != NULL;
    if (!target->obstacle)
        target->obstacle = privilege_obstacle(target->program);
    struct image image;
    if (!target->obstacle && image_open(&image, target->program)) {
        inspect_image(target, &image);
        image_close(&image);
    }
    return 0;
}

void target_find(struct target *target, const char *name)
{
    int error = inspect(target, name);
    if (error != 0 || !target->program)
        cannot_run(name, error);
    if (target->program[0] && execute_error(target->program) == ENOENT) {
        console_say("cannot run %s: its interpreter %s does not exist", target->file,
                    target->program);
        exit(STATUS_NOT_FOUND);
    }
}

const char *target_obstacle(const char *name)
{
    struct target target;
    inspect(&target, name);
    free(target.file);
    free(target.program);
    free(target.loader);
    return target.obstacle;
}

void target_exec(const struct target *target, char **command)
{
    execvp(target->file, command); /* not execv: a script with no "#!" goes to the shell */
    cannot_run(target->file, errno);
}
