#include "cli/attach/machine.h"

#include <cpuid.h>
#include <stdlib.h>
#include <string.h>

#include "common/mover/x86_64/decode.h"
#include "common/mover/x86_64/move.h"

enum {
    SYSCALL_SIZE = 2,
    BREAKPOINT = 0xcc
};

/* All that the stub needs to give the thread back. It ends where the thread's red zone begins. */
struct stub_frame {
    uint64_t signal_mask;
    uint64_t r15, r14, r13, r12, r11, r10, r9, r8, rdi, rsi, rbp, rbx, rdx, rcx, rax;
    uint64_t flags, rip;
};

extern const char stub_start[], stub_end[];

const char *machine_obstacle(pid_t pid)
{
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE))
        return "this processor has no XSAVE; start the program with `poolscope run`";
    char *features = remote_status(pid, 0, "x86_Thread_features");
    bool shadowed = features && strstr(features, "shstk");
    free(features);
    return shadowed ? "it runs with a shadow stack; start it with `poolscope run`" : NULL;
}

struct slice machine_stub(void)
{
    return (struct slice){stub_start, (size_t)(stub_end - stub_start)};
}

uintptr_t machine_next_instruction(const struct registers *registers)
{
    return registers->general.rip;
}

bool machine_prepare_stub(const struct remote *remote, const struct tracee *task,
                          uint64_t signal_mask, uintptr_t stub, uintptr_t errno_location,
                          struct registers *entering)
{
    const struct user_regs_struct *r = &task->registers.general;
    struct stub_frame frame = {signal_mask, r->r15, r->r14, r->r13, r->r12,    r->r11,
                               r->r10,      r->r9,  r->r8,  r->rdi, r->rsi,    r->rbp,
                               r->rbx,      r->rdx, r->rcx, r->rax, r->eflags, r->rip};
    /* If the stub has to give the thread back alone, it does what the kernel would have done. */
    if (task->call.number >= 0 && call_was_cut(task->call.result)) {
        frame.rax =
            task->call.result == -KERNEL_ERESTART_RESTARTBLOCK ? SYS_restart_syscall : r->orig_rax;
        frame.rip -= SYSCALL_SIZE;
    }
    *entering = task->registers;
    entering->general.rsp -= MACHINE_RED_ZONE + sizeof frame;
    entering->general.rip = stub;
    entering->general.r12 = errno_location;
    entering->general.orig_rax = UINT64_MAX;
    return remote_write(remote, entering->general.rsp, &frame, sizeof frame);
}

/* What an entry jumps to. */
struct jump_target {
    uint8_t leave[6]; /* jmp *replacement(%rip), for when the library is out of a jump's reach */
    uint64_t replacement;
    uint8_t moved[MOVED_MAX];
};

_Static_assert(sizeof(struct jump_target) <= ATTACH_PLACE_SIZE, "the library leaves this much");

static bool aim_jump(struct attach_jump *jump, uintptr_t target)
{
    intptr_t distance = (intptr_t)(target - jump->address - JUMP_SIZE);
    int32_t displacement = (int32_t)distance;
    memset(jump->bytes, BREAKPOINT, sizeof jump->bytes);
    jump->bytes[0] = JUMP_OPCODE;
    memcpy(jump->bytes + 1, &displacement, sizeof displacement);
    return displacement == distance;
}

const char *machine_move(const struct remote *remote, struct attach_question *question)
{
    module copy;
    struct remote_module *in = remote_module_at(remote, question->move.entry);
    if (!in || !remote_copy_code(remote, in, &copy))
        return "its module cannot be read";
    const char *reason = decode_start();
    struct patch_site site = {
        .in = &copy, .loops_allowed = true, .shift = copy.dlpi_addr - in->bias};
    site.entry = question->move.entry + site.shift;
    uintptr_t original = question->move.place + offsetof(struct jump_target, moved);
    struct moved moved;
    if (reason || (reason = move_entry(&site, original + site.shift, &moved)))
        return reason;

    struct jump_target place = {
        {0xff, 0x25, offsetof(struct jump_target, replacement) - sizeof place.leave},
        question->move.replacement,
        {0}};
    memcpy(place.moved, moved.code, moved.length);
    struct attach_jump *jump = &question->move.jump;
    *jump =
        (struct attach_jump){moved.start - site.shift, (uint32_t)(moved.end - moved.start), {0}};
    question->move.original = original;
    if (!aim_jump(jump, place.replacement) && !aim_jump(jump, question->move.place))
        return "no memory can be mapped near it";
    return remote_write_code(remote, question->move.place, &place, sizeof place)
               ? NULL
               : "the system does not let a debugger change its code";
}
