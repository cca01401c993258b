#include "check/diagnose.h"

#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "check/origin.h"
#include "common/elf/symbol.h"
#include "common/names/cxx.h"
#include "common/path.h"
#include "module/module.h"
#include "scope/mode.h"
#include "sys/say.h"
#include "unwind/unwind.h"

enum {
    NAP_MICROSECONDS = 10000,
    NAPS_FOR_REPORT = 2000, /* it may be waiting for a lock that the log callback takes */
    NAPS_FOR_HANDLER = 200
};

enum {
    QUIET,
    REPORTING,
    ABORTING
};

static _Atomic int progress;
static THREAD_LOCAL bool is_reporter;

/* ---- Who reports ---- */

static _Noreturn void abort_unhandled(void)
{
    (void)sigaction(SIGABRT, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
    abort();
}

/* The program's handler may be waiting for this very thread, so it gets only so long. */
static _Noreturn void stand_by(void)
{
    for (int naps = 0; progress == REPORTING && naps < NAPS_FOR_REPORT; naps++)
        usleep(NAP_MICROSECONDS);
    for (int naps = 0; naps < NAPS_FOR_HANDLER; naps++)
        usleep(NAP_MICROSECONDS);
    abort_unhandled();
}

void diagnose_begin(void)
{
    mode_set_busy();
    if (is_reporter)
        abort_unhandled();
    int expected = QUIET;
    if (!atomic_compare_exchange_strong(&progress, &expected, REPORTING))
        stand_by();
    is_reporter = true;
}

void diagnose_await(void)
{
    if (progress != QUIET && !is_reporter)
        stand_by();
}

static _Noreturn void finish(void)
{
    /* The program's handler for SIGABRT may touch more, and must come back to report_begin. */
    sigset_t faults;
    sigemptyset(&faults);
    sigaddset(&faults, SIGSEGV);
    pthread_sigmask(SIG_UNBLOCK, &faults, NULL);
    progress = ABORTING;
    abort();
}

/* ---- What it says ---- */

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
    say("    %s (%s+%#" PRIxPTR ")", name, path_base(path), address - in.dlpi_addr);
}

/* In a fault's handler the kernel's signal frame comes first, and then the very instruction. */
static void print_own_stack(const struct touch *touch)
{
    static uintptr_t frames[ORIGIN_DEPTH];
    size_t depth = unwind_stack(frames, LENGTH(frames), 0);
    for (size_t i = touch->kind != TOUCH_CALL; i < depth; i++)
        print_frame(frames[i], !(touch->kind == TOUCH_FAULT && i == 1));
}

static void print_touch(const struct touch *touch)
{
    if (touch->kind == TOUCH_PAST)
        return;
    say("  Touched here:");
    print_own_stack(touch);
}

static void print_origin(const char *heading, const struct origin *origin)
{
    say("  %s", origin ? heading : "The stack that allocated it was not kept.");
    for (size_t i = 0; origin && i < origin->depth; i++)
        print_frame(origin->frames[i], 1);
}

static void print_fixes(const struct released *found, uintptr_t allocator)
{
    if (found->explicit) {
        say("  Memory from pool_scope_alloc goes with its scope under either policy. Take it from "
            "a longer scope, or copy it out with pool_scope_export.");
        return;
    }
    module in;
    say("  To let it outlive the scope, do one of these:");
    if (module_at(allocator, &in) && in.dlpi_name[0])
        say("    --skip %s    (POOLSCOPE_SKIP) sends that library's allocations to the heap",
            path_base(in.dlpi_name));
    say("    put pool_scope_pause() and pool_scope_resume() around the call that allocates it");
    say("    --policy keep    (POOLSCOPE_POLICY, POOL_SCOPE_KEEP) leaves all survivors valid");
}

void diagnose_released(const struct touch *touch, const struct released *found)
{
    say("%s of released memory at %p, from scope \"%s\"", touch->verb, touch->address,
        found->scope_name);
    if (found->allocation)
        say("  It is in an allocation of %zu bytes at %p, which went when the scope ended.",
            found->size, found->allocation);
    else
        say("  It was in no live allocation when the scope ended: it had been freed already.");
    print_touch(touch);
    if (found->allocation) {
        const struct origin *origin = origin_of(found->tag);
        print_origin("Allocated here:", origin);
        print_fixes(found, origin ? origin->frames[0] : 0);
    }
    finish();
}

void diagnose_poisoned(const struct touch *touch, const struct poisoned *found)
{
    const struct origin *origin = origin_of_site(found->site);
    say("%s of collected memory", touch->verb);
    say("  No scan found a pointer to the allocation of %zu bytes at %p, so collect would have "
        "freed it.",
        found->size, found->allocation);
    print_touch(touch);
    print_origin("Its site first allocated here:", origin);
    module in;
    say("  The program keeps a pointer where no scan can see it. Do one of these:");
    if (origin && module_at(origin->frames[0], &in) && in.dlpi_name[0])
        say("    --skip %s    (POOLSCOPE_SKIP) keeps that library's allocations from collect",
            path_base(in.dlpi_name));
    say("    --policy keep    (POOLSCOPE_POLICY, POOL_SCOPE_KEEP) frees nothing");
    finish();
}

void diagnose_misuse(void)
{
    diagnose_begin();
    print_own_stack(&(struct touch){.kind = TOUCH_CALL});
    finish();
}
