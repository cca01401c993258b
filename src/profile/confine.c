#include "profile/confine.h"

#include <errno.h>
#include <unistd.h>

#include "elf/module.h"
#include "elf/rebind.h"
#include "profile/file.h"
#include "profile/missing.h"
#include "profile/recorder.h"
#include "scope/mode.h"

/* The process that has our state to itself: the child of vfork shares its parent's. */
static pid_t owner;

static void reserve_if(bool confining)
{
    if (!confining || geteuid() != 0 || mode.busy || getpid() != owner)
        return;
    int saved = errno;
    mode_set_busy();
    recorder_reserve();
    mode_clear_busy();
    errno = saved;
}

#define NOT_MISSING SIZE_MAX

static size_t before_start(const char *program)
{
    int saved = errno;
    int error = file_folder_trouble();
    size_t entry = error && program ? missing_add(program, file_explain(error)) : NOT_MISSING;
    errno = saved;
    return entry;
}

static int after_start(size_t entry, int result)
{
    if (entry != NOT_MISSING && result != 0)
        missing_remove(entry);
    return result;
}

// NOLINTBEGIN(bugprone-macro-parentheses): `parameters` and `arguments` have their own
#define CONFINING(name, parameters, arguments, condition) \
    static __typeof__(name) *next_##name;                 \
    static RELAY int relay_##name parameters              \
    {                                                     \
        reserve_if(condition);                            \
        return next_##name arguments;                     \
    }

#define STARTING(name, parameters, arguments, program)    \
    static __typeof__(name) *next_##name;                 \
    static RELAY int relay_##name parameters              \
    {                                                     \
        size_t entry = before_start(program);             \
        return after_start(entry, next_##name arguments); \
    }
// NOLINTEND(bugprone-macro-parentheses)

typedef char *const strings[];

CONFINING(setuid, (uid_t user), (user), user != 0)
CONFINING(seteuid, (uid_t user), (user), user != 0)
CONFINING(setreuid, (uid_t real, uid_t user), (real, user), user != 0)
CONFINING(setresuid, (uid_t real, uid_t user, uid_t saved), (real, user, saved), user != 0)
CONFINING(chroot, (const char *path), (path), true)

STARTING(execv, (const char *path, strings argv), (path, argv), path)
STARTING(execvp, (const char *path, strings argv), (path, argv), path)
STARTING(execve, (const char *path, strings argv, strings envp), (path, argv, envp), path)
STARTING(execvpe, (const char *path, strings argv, strings envp), (path, argv, envp), path)

void confine_start(void)
{
#define REBIND(name)                                       \
    {                                                      \
#name, (void *)relay_##name, (void **)&next_##name \
    }
    const struct rebinding changes[] = {REBIND(setuid),    REBIND(seteuid), REBIND(setreuid),
                                        REBIND(setresuid), REBIND(chroot),  REBIND(execv),
                                        REBIND(execvp),    REBIND(execve),  REBIND(execvpe)};
    confine_after_fork();
    if (geteuid() == 0)
        rebind_exports(module_libc(), changes, LENGTH(changes));
}

void confine_after_fork(void)
{
    owner = getpid();
}
