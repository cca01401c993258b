/* Writes the jump at a function's entry, and the page that it leads to. */
#include <string.h>
#include <sys/mman.h>
#include <sys/single_threaded.h>

#include "common/mover/x86_64/decode.h"
#include "common/mover/x86_64/move.h"
#include "hook/call.h"
#include "hook/page.h"
#include "sys/os.h"
#include "sys/question.h"

/* Half of what a jump can reach, so that moved operands still reach their data. */
#define PAGE_REACH ((size_t)1 << 30)

enum {
    BREAKPOINT = 0xcc
};

struct code_page {
    struct patch patch;
    const void *self;
    void (*stub)(void);
    struct __attribute__((packed)) {
        uint8_t push[2]; /* push self(%rip) */
        int32_t to_self;
        uint8_t jump[2]; /* jmp *stub(%rip) */
        int32_t to_stub;
    } thunk;
    _Alignas(16) uint8_t moved[MOVED_MAX];
};

/* Shared with stubs.S. */
HIDDEN void arch_entry(void);

_Static_assert(sizeof(struct return_slot) == RETURN_SLOT_SIZE, "as the trampolines assume");

/* rdssp does nothing unless a shadow stack is on. */
static bool has_shadow_stack(void)
{
    uint64_t pointer = 0;
    __asm__ volatile("rdsspq %0" : "+r"(pointer));
    return pointer != 0;
}

const char *arch_start(void)
{
    return has_shadow_stack() ? "the process runs with a shadow stack" : decode_start();
}

uintptr_t arch_resolve(const void *resolver)
{
    return ((uintptr_t(*)(void))resolver)();
}

static void fill(struct code_page *page, const struct patch_site *site, const struct moved *moved)
{
    *page = (struct code_page){
        .patch = {page->moved, site->hook, site->entry},
        .self = page,
        .stub = arch_entry,
        .thunk = {{0xff, 0x35},
                  (int32_t)((char *)&page->self - (char *)page->thunk.jump),
                  {0xff, 0x25},
                  (int32_t)((char *)&page->stub - (char *)(&page->thunk + 1))},
    };
    memcpy(page->moved, moved->code, moved->length);
}

static bool write_jump(const module *in, const struct moved *moved, const struct code_page *page)
{
    uint8_t code[MOVED_MAX] = {JUMP_OPCODE};
    int32_t displacement = (int32_t)((uintptr_t)&page->thunk - moved->start - JUMP_SIZE);
    memcpy(code + 1, &displacement, sizeof displacement);
    if (!module_write(in, (void *)moved->start, code, JUMP_SIZE))
        return false;
    /* What is left of the last instruction would mislead whoever decodes the function next. */
    memset(code, BREAKPOINT, sizeof code);
    module_write(in, (char *)moved->start + JUMP_SIZE, code, moved->end - moved->start - JUMP_SIZE);
    return true;
}

const char *patch_install(const struct patch_site *site, const struct patch **patch)
{
    struct code_page *page = map_near(site->entry, PAGE_REACH);
    if (!page)
        return "no memory can be mapped near it";
    struct moved moved;
    const char *reason = move_entry(site, (uintptr_t)page->moved, &moved);
    /* Probes go into live code, where another thread could meet half of a jump. */
    if (!reason && site->hook->kind == HOOK_LEAN && !__libc_single_threaded &&
        !module_writes_at_once(moved.start, JUMP_SIZE))
        reason = "its first bytes straddle a cache line";
    if (!reason) {
        fill(page, site, &moved);
        bool runs = os_protect(page, os_page_size(), PROT_READ | PROT_EXEC);
        if (!runs || !write_jump(site->in, &moved, page))
            reason = runs && question_possible
                         ? question_last_refusal()
                         : "the system does not let this process change its code";
    }
    if (reason)
        patch_discard(&page->patch);
    else
        *patch = &page->patch;
    return reason;
}
