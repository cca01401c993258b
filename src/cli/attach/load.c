#include "cli/attach/load.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/elf/image.h"
#include "common/sys/proc.h"

enum {
    ERROR_MAX = 512
};

static uintptr_t of_libc(const struct loan *loan, const char *name)
{
    return remote_symbol(remote_module_named(loan->remote, "libc.so"), name);
}

static uintptr_t put_text(const struct loan *loan, const char *text)
{
    return loan_put(loan, 0, text, strlen(text) + 1);
}

/* Returns the handle; or 0, with the loader's complaint in `error`. */
static uintptr_t open_there(struct loan *loan, const char *path, int flags, char error[ERROR_MAX])
{
    uintptr_t handle = 0;
    uintptr_t text = 0;
    if (!loan_call(loan, of_libc(loan, "dlopen"), put_text(loan, path),
                   (uintptr_t)(RTLD_NOW | flags), &handle) ||
        handle)
        return handle;
    if (loan_call(loan, of_libc(loan, "dlerror"), 0, 0, &text) && text)
        error[remote_read_some(loan->remote, text, error, ERROR_MAX - 1)] = '\0';
    return 0;
}

static bool is_in_its_root(pid_t pid, const char *path)
{
    struct stat here, there;
    char *inside = printed("%s%s", proc_of(pid, "root").text, path);
    bool same = stat(path, &here) == 0 && stat(inside, &there) == 0 &&
                here.st_dev == there.st_dev && here.st_ino == there.st_ino;
    free(inside);
    return same;
}

/* The header goes last, so that the loader refuses a copy that a kill has cut short. */
static bool fill(const char *file, const char *path)
{
    struct image image;
    if (!image_open(&image, path))
        return false;
    size_t needed = 0;
    for (size_t i = 0; i < image.segment_count; i++)
        needed = max_size(needed, image.segments[i].p_offset + image.segments[i].p_filesz);
    size_t rest = min_size(needed, image.size) - SELFMAG;

    /* The process could have put any file there, and we may be root. Only a memfd has seals. */
    int found = open(file, O_PATH | O_CLOEXEC);
    struct stat about;
    bool is_memory = fstat(found, &about) == 0 && S_ISREG(about.st_mode) && about.st_nlink == 0 &&
                     about.st_size == 0;
    int fd =
        is_memory ? open(proc_numbered(PROC_SELF "fd/", found).text, O_WRONLY | O_CLOEXEC) : -1;
    bool filled = fcntl(fd, F_GET_SEALS) == 0 &&
                  pwrite(fd, image.bytes + SELFMAG, rest, SELFMAG) == (ssize_t)rest &&
                  pwrite(fd, image.bytes, SELFMAG, 0) == SELFMAG &&
                  fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_WRITE) == 0;
    close(fd);
    close(found);
    image_close(&image);
    return filled;
}

/* For a process that cannot read our file, as in a container. It needs its /proc. */
static uintptr_t open_from_memory(struct loan *loan, const char *path, char error[ERROR_MAX])
{
    int fd;
    if (!loan_open(loan, of_libc(loan, "memfd_create"), put_text(loan, LIBRARY_NAME),
                   MFD_CLOEXEC | MFD_ALLOW_SEALING, &fd) ||
        fd < 0)
        return 0;
    char *file = printed("%s%d", proc_of(loan->remote->pid, "fd/").text, fd);
    /* The loader knows a module by this name for good, so it is one that no program would use. */
    char *name = printed(PROC_SELF "fd/./../fd/%d", fd);
    uintptr_t handle = fill(file, path) ? open_there(loan, name, 0, error) : 0;
    free(name);
    free(file);
    return handle;
}

static char *explain(const struct loan *loan, const char *path, const char *error)
{
    if (loan->over)
        return xstrdup("it has ended, or its loader is held up; try again");
    if (strstr(error, "GLIBC_"))
        return printed("the library is too new for its glibc (%s); attach with a poolscope that "
                       "was built for that system",
                       error);
    return printed("it cannot load the library (%s); make %s readable by its user, at that path "
                   "under %s",
                   error[0] ? error : "it can open no more files", path,
                   proc_of(loan->remote->pid, "root").text);
}

static char *find_entry(const struct loan *loan, uintptr_t base, uintptr_t *entry)
{
    ElfW(Ehdr) header = {0};
    remote_read(loan->remote, base, &header, sizeof header);
    *entry = base + header.e_entry;
    return header.e_entry ? NULL
                          : xstrdup("it has an older poolscope's library; restart it without that");
}

char *load_library(struct loan *loan, const char *path, uintptr_t *entry)
{
    /* Not through the loader, whose lock a busy thread can keep from us. */
    const struct remote_module *loaded = remote_module_named(loan->remote, "libpoolscope.so");
    if (loaded && loaded->is_mapped)
        return find_entry(loan, loaded->start, entry);
    char error[ERROR_MAX] = "";
    char *copy = printed("%s%s", proc_of(loan->remote->pid, "root").text, path);
    uintptr_t handle = 0;
    if (loaded)
        handle = open_there(loan, LIBRARY_NAME, RTLD_NOLOAD, error);
    if (!handle && is_in_its_root(loan->remote->pid, path))
        handle = open_there(loan, path, 0, error);
    if (!handle)
        handle = open_from_memory(loan, path, error);
    if (!handle && access(copy, F_OK) == 0)
        handle = open_there(loan, path, 0, error);
    free(copy);

    /* A handle points to the module's link_map, which begins with its base. */
    uintptr_t base;
    if (!handle || !remote_read(loan->remote, handle, &base, sizeof base))
        return explain(loan, path, error);
    return find_entry(loan, base, entry);
}
