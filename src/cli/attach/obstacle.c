#include "cli/attach/obstacle.h"

#include <elf.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/attach/machine.h"
#include "common/sys/proc.h"

static char *explain_permission(pid_t pid)
{
    char scope[8] = "";
    proc_read("/proc/sys/kernel/yama/ptrace_scope", scope, sizeof scope);
    if (scope[0] == '3')
        return xstrdup("this system forbids ptrace (kernel.yama.ptrace_scope is 3); start the "
                       "program with `poolscope run`");
    if (geteuid() == 0)
        return xstrdup("even root may not trace it here; a container needs CAP_SYS_PTRACE "
                       "(--cap-add SYS_PTRACE), or attach from the host");
    if (scope[0] > '0' && remote_status_number(pid, 0, "Uid") == (long)geteuid())
        return xstrdup("only root may trace it (kernel.yama.ptrace_scope is not 0); use sudo");
    return xstrdup("you have no permission to trace it; use sudo");
}

char *obstacle_of_stop(pid_t pid, enum stop_error error)
{
    if (error == STOP_FORBIDDEN)
        return explain_permission(pid);
    if (error == STOP_DEBUGGER)
        return xstrdup("a debugger or tracer is attached to it; quit that first");
    return NULL;
}

/* The kernel says where the executable's program headers are. */
static const struct remote_module *find_executable(const struct remote *remote)
{
    Elf64_auxv_t pairs[64] = {{0}};
    proc_read(proc_of(remote->pid, "auxv").text, (char *)pairs, sizeof pairs);
    for (size_t i = 0; i < LENGTH(pairs); i++)
        if (pairs[i].a_type == AT_PHDR)
            return remote_module_at(remote, pairs[i].a_un.a_val);
    return NULL;
}

static bool uses_musl(const struct remote *remote)
{
    for (size_t i = 0; i < remote->modules.count; i++) {
        const struct remote_module *in = remote->modules.items[i];
        if (in->has_malloc && strstr(in->path, "musl"))
            return true;
    }
    return false;
}

static const char *judge_program(const struct remote *remote)
{
    const struct remote_module *libc = remote_module_named(remote, "libc.so.6");
    const struct remote_module *executable = find_executable(remote);
    if (uses_musl(remote))
        return "it uses musl, and poolscope needs glibc; use a build of it for glibc";
    if (!executable)
        return "it is not a 64-bit program; use a 64-bit build of it";
    if (remote_module_named(remote, "libc-2.") || (libc && !remote_symbol(libc, "_dl_find_object")))
        return "its glibc is too old for the library, which needs 2.35 or later; run it on a "
               "newer one";
    if (!libc)
        return "it is statically linked, so it cannot load a library; use a dynamic build of it";
    if (executable->has_malloc)
        return "it has a malloc of its own, built in; use a build of it without that";
    return machine_obstacle(remote->pid);
}

char *obstacle_find(struct remote *remote, pid_t pid)
{
    char *state = remote_status(pid, 0, "State");
    int letter = state ? state[0] : 'Z';
    free(state);
    long leader = remote_status_number(pid, 0, "Tgid");
    if (leader != pid)
        return printed("it is a thread; give the id of its process, %ld", leader);
    if (letter == 'Z')
        return xstrdup("its main thread has ended; start it with `poolscope run`");
    if (letter == 'T')
        return printed("it is stopped; continue it first, with kill -CONT %d", pid);
    int error = remote_open(remote, pid);
    if (error)
        return error == EACCES || error == EPERM
                   ? explain_permission(pid)
                   : printed("its memory cannot be read: %s", strerror(error));
    remote_list_modules(remote);
    const char *verdict = judge_program(remote);
    if (verdict)
        remote_close(remote);
    return verdict ? xstrdup(verdict) : NULL;
}
