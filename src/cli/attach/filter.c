/*
 * The filters are read from the kernel and run here, on each call that the library makes. The
 * calls' arguments are taken as unknown, so both sides of a test on one are followed.
 */
#include "cli/attach/filter.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "cli/attach/machine.h"
#include "cli/attach/remote.h"

#define CALL(name) {SYS_##name, #name},

static const struct needed_call {
    uint32_t number;
    const char *name;
} always[] = {MACHINE_CALLS(CALL)}, for_scans[] = {MACHINE_SCAN_CALLS(CALL)},
  for_profiles[] = {MACHINE_PROFILE_CALLS(CALL)};

/* What is known of the accumulator before an instruction, over all the ways there. */
struct accumulator {
    enum {
        UNREACHED,
        KNOWN,
        UNKNOWN
    } state;
    uint32_t value;
};

static void reach(struct accumulator *before, struct accumulator arriving)
{
    bool agrees = before->state == UNREACHED ||
                  (before->state == arriving.state && before->value == arriving.value);
    *before = agrees ? arriving : (struct accumulator){UNKNOWN, 0};
}

static bool is_true(const struct sock_filter *jump, uint32_t value)
{
    switch (BPF_OP(jump->code)) {
    case BPF_JEQ:
        return value == jump->k;
    case BPF_JGT:
        return value > jump->k;
    case BPF_JGE:
        return value >= jump->k;
    default:
        return value & jump->k;
    }
}

/* A trap raises SIGSYS, which a borrowed thread has blocked. */
static bool is_fatal(uint32_t result)
{
    uint32_t action = result & SECCOMP_RET_ACTION_FULL;
    return action != SECCOMP_RET_ALLOW && action != SECCOMP_RET_LOG &&
           action != SECCOMP_RET_ERRNO && action != SECCOMP_RET_TRACE &&
           action != SECCOMP_RET_USER_NOTIF;
}

static struct accumulator after(const struct sock_filter *step, struct accumulator was,
                                uint32_t call)
{
    bool loads = step->code == (BPF_LD | BPF_W | BPF_ABS);
    if (loads && step->k == offsetof(struct seccomp_data, nr))
        return (struct accumulator){KNOWN, call};
    if (loads && step->k == offsetof(struct seccomp_data, arch))
        return (struct accumulator){KNOWN, MACHINE_AUDIT_ARCH};
    if (step->code == (BPF_ALU | BPF_AND | BPF_K) && was.state == KNOWN)
        return (struct accumulator){KNOWN, was.value & step->k};
    bool spared = BPF_CLASS(step->code) == BPF_LDX || BPF_CLASS(step->code) == BPF_ST ||
                  BPF_CLASS(step->code) == BPF_STX;
    return spared ? was : (struct accumulator){UNKNOWN, 0};
}

/* Jumps only go forward, and the kernel has checked that they stay inside. */
static bool may_kill(const struct sock_filter *steps, size_t count, uint32_t call)
{
    struct accumulator *before = xcalloc(count, sizeof *before);
    bool fatal = false;
    before[0].state = UNKNOWN;
    for (size_t i = 0; i < count && !fatal; i++) {
        const struct sock_filter *step = &steps[i];
        struct accumulator now = before[i];
        if (now.state == UNREACHED)
            continue;
        if (BPF_CLASS(step->code) == BPF_RET) {
            fatal = BPF_RVAL(step->code) != BPF_K || is_fatal(step->k);
        } else if (step->code == (BPF_JMP | BPF_JA)) {
            reach(&before[i + 1 + step->k], now);
        } else if (BPF_CLASS(step->code) == BPF_JMP) {
            bool known = now.state == KNOWN && BPF_SRC(step->code) == BPF_K;
            if (!known || is_true(step, now.value))
                reach(&before[i + 1 + step->jt], now);
            if (!known || !is_true(step, now.value))
                reach(&before[i + 1 + step->jf], now);
        } else {
            reach(&before[i + 1], after(step, now, call));
        }
    }
    free(before);
    return fatal;
}

static const char *first_fatal(const struct sock_filter *steps, size_t count,
                               const struct needed_call *calls, size_t call_count)
{
    for (size_t i = 0; i < call_count; i++)
        if (may_kill(steps, count, calls[i].number))
            return calls[i].name;
    return NULL;
}

/* In a container, every process has the runtime's filter, and this command lives under it too. */
static bool has_only_our_filters(pid_t pid, pid_t thread)
{
    long ours = remote_status_number(getpid(), 0, "Seccomp_filters");
    return ours > 0 && ours == remote_status_number(pid, thread, "Seccomp_filters");
}

char *filter_obstacle(pid_t pid, pid_t thread, const struct order_plan *plan)
{
    static struct sock_filter steps[BPF_MAXINSNS];
    long mode = remote_status_number(pid, thread, "Seccomp");
    if (mode <= SECCOMP_MODE_DISABLED || has_only_our_filters(pid, thread))
        return NULL;
    if (mode == SECCOMP_MODE_STRICT)
        return xstrdup(
            "it runs in seccomp's strict mode, which would kill it; turn its sandbox off");
    for (long index = 0;; index++) {
        long count = ptrace(PTRACE_SECCOMP_GET_FILTER, thread, index, steps);
        if (count < 0 && errno == ENOENT && index > 0)
            return NULL;
        if (count <= 0)
            return xstrdup("it has a seccomp filter that may kill it, and that this command cannot "
                           "read; attach as root with CAP_SYS_ADMIN, from outside any container");
        const char *call = first_fatal(steps, (size_t)count, always, LENGTH(always));
        if (!call && plan->records)
            call = first_fatal(steps, (size_t)count, for_profiles, LENGTH(for_profiles));
        if (!call && plan->scans)
            call = first_fatal(steps, (size_t)count, for_scans, LENGTH(for_scans));
        if (call)
            return printed("its seccomp filter may kill it for a call of %s; allow that call, or "
                           "have the filter fail calls (systemd's SystemCallErrorNumber=EPERM)",
                           call);
    }
}
