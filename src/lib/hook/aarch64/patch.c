/* Writes the jump at a function's entry, and the page that it leads to. */
#include <string.h>
#include <sys/mman.h>
#include <sys/single_threaded.h>

#include "common/mover/aarch64/move.h"
#include "hook/aarch64/system.h"
#include "hook/call.h"
#include "hook/page.h"
#include "sys/os.h"

/* Less than the instructions reach, so that every part of the page can jump back. */
#define NEAR_REACH (JUMP_REACH - ((uintptr_t)1 << 20))
#define FAR_REACH ((uintptr_t)2 << 30)

struct code_page {
    struct patch patch;
    instruction thunk[CODE_MAX];
    instruction moved[CODE_MAX];
};

/* Shared with stubs.S. */
HIDDEN void arch_entry(void);

static void copy_code(instruction *place, const struct code *code)
{
    memcpy(place, code->words, code->count * sizeof *place);
    __builtin___clear_cache((char *)place, (char *)(place + code->count));
}

static void fill(struct code_page *page, const struct patch_site *site, const struct moved *moved)
{
    struct code thunk = {.place = (uintptr_t)page->thunk};
    if (moved->unsign)
        put(&thunk, moved->unsign);
    put_value(&thunk, X16, (uintptr_t)&page->patch);
    put_value(&thunk, X17, (uintptr_t)arch_entry);
    put(&thunk, jump_through(X17));

    page->patch = (struct patch){page->moved, site->hook, site->entry};
    copy_code(page->thunk, &thunk);
    copy_code(page->moved, &moved->code);
}

static const char *patch_through(struct code_page *page, const struct patch_site *site, bool near)
{
    enum {
        LONG_JUMP_COUNT = 3
    };
    struct moved moved;
    const char *reason =
        move_entry(site, near ? 1 : LONG_JUMP_COUNT, (uintptr_t)page->moved, &moved);
    if (reason)
        return reason;
    fill(page, site, &moved);
    struct code jump = {.place = moved.start};
    if (near)
        put_jump(&jump, (uintptr_t)page->thunk);
    else
        put_long_jump(&jump, (uintptr_t)page->thunk);
    if (!os_protect(page, os_page_size(), PROT_READ | PROT_EXEC) ||
        !module_write(site->in, (void *)jump.place, jump.words, jump.count * sizeof(instruction)))
        return "the system does not let this process change its code";
    return NULL;
}

const char *patch_install(const struct patch_site *site, const struct patch **patch)
{
    const char *reason = site->hook->kind == HOOK_AROUND ? system_cannot_wrap() : NULL;
    if (reason)
        return reason;
    struct code_page *page = map_near(site->entry, NEAR_REACH);
    bool near = page != NULL;
    /* Three instructions cannot be changed under a running thread, and probes go into live code. */
    if (!near && (site->hook->kind != HOOK_LEAN || __libc_single_threaded))
        page = map_near(site->entry, FAR_REACH);
    if (!page)
        return "no memory can be mapped near it";
    if ((reason = patch_through(page, site, near)))
        patch_discard(&page->patch);
    else
        *patch = &page->patch;
    return reason;
}
