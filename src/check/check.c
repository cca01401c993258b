#include "check/check.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "check/fault.h"
#include "check/quarantine.h"
#include "elf/cxx.h"
#include "elf/module.h"
#include "elf/symbol.h"
#include "scope/mode.h"
#include "sys/index.h"
#include "sys/say.h"
#include "unwind/unwind.h"

enum {
    STACK_DEPTH = 32,
    STACK_WORDS = 2 << 20,
    ENDED_SCOPES_REMEMBERED = 4096
};

/* Each stack is its depth and then its frames, and its tag is where it starts. Under `lock`. */
static struct lock lock;
static uintptr_t *stack_words;
static size_t stack_words_used = 1;
static struct index stacks;

/* Set while we touch an allocation on the program's behalf. */
static THREAD_LOCAL const char *volatile probing_call;
static THREAD_LOCAL const void *volatile probed;

/* A tag that stands for the calling stack; 0 if it cannot be kept. */
static uint32_t remember_stack(uintptr_t caller)
{
    uintptr_t frames[STACK_DEPTH];
    size_t depth = unwind_stack(frames, LENGTH(frames), caller);
    uint64_t hash = index_hash_words(0, frames, depth);
    uintptr_t tag = (uintptr_t)index_find(&stacks, hash);
    if (tag || !stack_words)
        return (uint32_t)tag;
    lock_take(&lock);
    if (stack_words_used + 1 + depth <= STACK_WORDS) {
        tag = stack_words_used;
        stack_words[tag] = depth;
        memcpy(&stack_words[tag + 1], frames, depth * sizeof *frames);
        stack_words_used += 1 + depth;
        index_add(&stacks, hash, (void *)tag);
    }
    lock_drop(&lock);
    return (uint32_t)tag;
}

/* Under keep a tag is a site key, and nothing live will be released. */
static void on_arrival(const struct arrival *arrival)
{
    if (arena_holds(arrival->allocation) && arrival->route != ROUTE_HEAP &&
        (arrival->route == ROUTE_EXPLICIT || arrival->scope->pool.disposable))
        chunk_of(arrival->allocation)->tag = remember_stack(arrival->caller);
}

static void each_lock(lock_action *action)
{
    quarantine_locks(action);
    action(&lock);
}

/* ---- The report ---- */

/* `back` is 1 for a return address, which may lie just past its function. */
static void print_frame(uintptr_t address, uintptr_t back)
{
    /* Static, as a signal stack may be small. Only one thread reports. */
    static char symbol[512];
    static char plain[CXX_NAME_MAX];
    module in;
    if (!module_at(address - back, &in)) {
        say("    %#" PRIxPTR, address);
        return;
    }
    const char *path = module_path(in.dlpi_name);
    struct text readable = text_in(plain, sizeof plain);
    const char *name = "??";
    if (symbol_name_at(path, address - back - in.dlpi_addr, symbol, sizeof symbol))
        name = cxx_plain_from_symbol(&readable, symbol) ? plain : symbol;
    say("    %s (%s+%#" PRIxPTR ")", name, module_file_name(path), address - in.dlpi_addr);
}

/* In a fault's handler the kernel's signal frame comes first, and then the very instruction. */
static void print_own_stack(bool in_handler, bool fault_is_ours)
{
    static uintptr_t frames[STACK_DEPTH];
    size_t depth = unwind_stack(frames, LENGTH(frames), 0);
    for (size_t i = in_handler; i < depth; i++)
        print_frame(frames[i], !(in_handler && !fault_is_ours && i == 1));
}

static void print_fixes(const struct released *found, uintptr_t allocator)
{
    if (found->explicit) {
        say("  Memory from pool_scope_alloc goes with its scope under either policy. Take it from "
            "a "
            "longer scope, or copy it out with pool_scope_export.");
        return;
    }
    module in;
    say("  To let it outlive the scope, do one of these:");
    if (module_at(allocator, &in) && in.dlpi_name[0])
        say("    --skip %s    (POOLSCOPE_SKIP) sends that library's allocations to the heap",
            module_file_name(in.dlpi_name));
    say("    put pool_scope_pause() and pool_scope_resume() around the call that allocates it");
    say("    --policy keep    (POOLSCOPE_POLICY, POOL_SCOPE_KEEP) leaves all survivors valid");
}

static void become_the_reporter(void)
{
    static atomic_bool reporting;
    mode_set_busy();
    while (atomic_exchange(&reporting, true))
        pause();
}

static void report_fault(const void *address)
{
    const char *call = probing_call;
    struct released found;
    if (!quarantine_explain(call ? probed : address, &found))
        return;
    become_the_reporter();
    say("%s of released memory at %p, from scope \"%s\"", call ? call : "use",
        call ? probed : address, found.scope_name);
    if (found.allocation)
        say("  It is in an allocation of %zu bytes at %p, which went when the scope ended.",
            found.size, found.allocation);
    else
        say("  It was in no live allocation when the scope ended: it had been freed already.");
    say("  Touched here:");
    print_own_stack(true, call != NULL);
    if (found.allocation) {
        const uintptr_t *stack =
            found.tag && found.tag < stack_words_used ? &stack_words[found.tag] : NULL;
        say(stack ? "  Allocated here:" : "  The stack that allocated it was not kept.");
        for (size_t i = 1; stack && i <= stack[0]; i++)
            print_frame(stack[i], 1);
        print_fixes(&found, stack ? stack[1] : 0);
    }
    abort();
}

static void probe(const void *allocation, const char *call)
{
    probed = allocation;
    probing_call = call;
    (void)*(const volatile uint8_t *)&span_of(allocation)->kind;
    probing_call = NULL;
}

static void stop_here(void)
{
    become_the_reporter();
    print_own_stack(false, false);
    abort();
}

void check_start(void)
{
    static const struct watcher watcher = {.arrived = on_arrival,
                                           .handed = probe,
                                           .takes = quarantine_add,
                                           .misused = stop_here,
                                           .unloading = unwind_note_unload,
                                           .locks = each_lock};
    unwind_start();
    arena_close_fast_path();
    watch_add(&watcher);
    watch.closely = true;
    stack_words = os_map(STACK_WORDS * sizeof *stack_words);
    cell_set_rest(ENDED_SCOPES_REMEMBERED);
    quarantine_start();
    fault_start(quarantine_holds, report_fault);
}
