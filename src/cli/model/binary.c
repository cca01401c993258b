#include "cli/model/binary.h"

#include <errno.h>
#include <fcntl.h>
#include <libiberty/demangle.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/support/console.h"

#define SYSTEM_DEBUG_DIR "/usr/lib/debug"
#define NANOSECONDS UINT64_C(1000000000)

static bool is_build(Dwfl_Module *module, const struct stat *status, const struct build *build)
{
    if (build->id_size == 0) {
        uint64_t modified =
            (uint64_t)status->st_mtim.tv_sec * NANOSECONDS + (uint64_t)status->st_mtim.tv_nsec;
        return (uint64_t)status->st_size == build->file_size && modified == build->modified;
    }

    const unsigned char *id;
    GElf_Addr address;
    int size = dwfl_module_build_id(module, &id, &address);
    if (size > PROFILE_BUILD_ID_MAX)
        size = PROFILE_BUILD_ID_MAX;
    return size == (int)build->id_size && memcmp(id, build->id, build->id_size) == 0;
}

/* Returns NULL, or why the file at `path` will not do. */
static const char *open_file(struct binary *binary, const struct build *build, const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0)
        return strerror(errno);
    if (!S_ISREG(status.st_mode))
        return "not a regular file";
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return strerror(errno);

    binary->session = allocated(dwfl_begin(&binary->callbacks));
    binary->module = dwfl_report_elf(binary->session, path, path, fd, 0, true);
    dwfl_report_end(binary->session, NULL, NULL);
    if (!binary->module)
        close(fd);
    else if (is_build(binary->module, &status, build))
        return NULL;

    dwfl_end(binary->session);
    binary->session = NULL;
    return "it has changed since it was profiled (rebuilt?)";
}

static bool open_by_build_id(struct binary *binary, const struct build *build, const char *folder)
{
    if (!folder || build->id_size == 0)
        return false;
    char *id = build_id_text(build);
    char *path = printed("%s/.build-id/%.2s/%s.debug", folder, id, id + 2);
    bool opened = !open_file(binary, build, path);
    free(path);
    free(id);
    return opened;
}

bool binary_open(struct binary *binary, const struct build *build, const char *debug_dir)
{
    /* With this set, libdw would send build ids to a server and wait for its answers. */
    unsetenv("DEBUGINFOD_URLS");

    *binary = (struct binary){
        .callbacks = {.find_debuginfo = dwfl_standard_find_debuginfo,
                      .debuginfo_path = &binary->debug_path},
        .debug_path = printed(":.debug:%s%s" SYSTEM_DEBUG_DIR, debug_dir ? debug_dir : "",
                              debug_dir ? ":" : ""),
    };
    const char *problem = open_file(binary, build, build->path->raw);
    if (!problem || open_by_build_id(binary, build, debug_dir) ||
        open_by_build_id(binary, build, SYSTEM_DEBUG_DIR))
        return true;

    console_say("warning: no function names from %s: %s", build->path->raw, problem);
    binary_close(binary);
    return false;
}

void binary_close(struct binary *binary)
{
    dwfl_end(binary->session);
    free(binary->debug_path);
}

char *binary_demangle(const char *symbol)
{
    char *name = cplus_demangle(symbol, DMGL_AUTO | DMGL_ANSI);
    return name ? name : xstrdup(symbol);
}
