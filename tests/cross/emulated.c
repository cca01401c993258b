/*
 * Stands in front of support.h, by the linker's --wrap. Programs and libraries come from the cross
 * build in $CROSS_BUILD, and those for aarch64 run under qemu, which reads its own QEMU_ variables.
 */
#include <elf.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "hooked.h"

#define WRAPPED(name) wrapped_##name __asm__("__wrap_" #name)

__typeof__(build_library) WRAPPED(build_library);
__typeof__(built_path) WRAPPED(built_path);
__typeof__(library_path) WRAPPED(library_path);
__typeof__(peer_path) WRAPPED(peer_path);
__typeof__(process_start) WRAPPED(process_start);
__typeof__(process_start) real_process_start __asm__("__real_process_start");

static const char *after(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0 ? text + strlen(prefix) : NULL;
}

const char *wrapped_built_path(const char *relative)
{
    const char *root = getenv("CROSS_BUILD");
    cr_assert(root, "run this with scripts/test-cross");
    const char *name = after(relative, "tests/hooks/programs/");
    name = name ? name : after(relative, "tests/profile/");
    const char *path =
        name ? format("%s/tests/cross/programs/%s", root, name) : format("%s/%s", root, relative);
    cr_assert(access(path, F_OK) == 0, "%s was not built", path);
    return path;
}

const char *wrapped_library_path(void)
{
    return wrapped_built_path("preload/libpoolscope.so");
}

const char *wrapped_build_library(const char *const *options)
{
    cr_skip_test("there is no cross build with %s", spell(options));
    return NULL;
}

const char *wrapped_peer_path(const char *name)
{
    cr_skip_test("the cross compiler comes with no %s", name);
    return NULL;
}

static bool is_for_aarch64(const char *path)
{
    Elf64_Ehdr header;
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    bool whole = fd >= 0 && read(fd, &header, sizeof header) == sizeof header;
    close(fd);
    return whole && memcmp(header.e_ident, ELFMAG, SELFMAG) == 0 && header.e_machine == EM_AARCH64;
}

struct process wrapped_process_start(const struct run_options *options)
{
    if (!is_for_aarch64(options->argv[0]))
        return real_process_start(options);

    /* qemu inherits this. Its huge pages would show as 2 MiB steps in the program's RSS. */
    prctl(PR_SET_THP_DISABLE, 1L, 0L, 0L, 0L);

    /* LD_PRELOAD is for the program, and not for qemu. */
    const char *preload = options->preload ? wrapped_library_path() : "";
    for (const char *const *variable = options->env; variable && *variable; variable++)
        if (after(*variable, "LD_PRELOAD="))
            preload = format("%s:%s", preload, after(*variable, "LD_PRELOAD="));
    struct run_options emulated = *options;
    emulated.preload = false;
    emulated.env = concat(options->env, LIST("LD_PRELOAD"));
    emulated.argv =
        concat(LIST("qemu-aarch64", "-E", format("LD_PRELOAD=%s", preload)), options->argv);
    return real_process_start(&emulated);
}
