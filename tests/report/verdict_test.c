/* "No leaks", a budget that is met, and advice: each needs evidence. */
#include <signal.h>
#include <string.h>

#include "forge.h"
#include "store.h"

#define BLIND built_path("tests/report/blind")

static const char *record_blind(const char *name, const char *flag)
{
    const char *path = temp_path("profile");
    assert_success(POOLSCOPE("profile", "--around=handle", flag, "-o", path, "--", BLIND, name));
    return path;
}

static void assert_unjudged(const char *path, const char *reason)
{
    const char *text = squeezed(REPORT(path));
    assert_lacks(text, "No leaks");
    assert_contains(text, reason);
    cr_assert(json_is_false(field(REPORT_JSON(path), "leaks.ruled_out")));
    struct run_result result = POOLSCOPE("report", path, "--max-leaked=0");
    assert_status(result, 2);
    assert_contains(result.err, reason);
}

Test(verdict, a_hook_that_saw_the_allocations_passes)
{
    const char *path = record_blind("tidy", "--leaks");
    assert_contains(REPORT(path, "--max-leaked=0"), "No leaks");
}

Test(verdict, scopes_with_no_allocation_prove_nothing)
{
    assert_unjudged(record_blind("empty", "--leaks"), "no allocation was seen");
}

Test(verdict, a_hook_that_misses_most_allocations_proves_nothing)
{
    assert_unjudged(record_blind("leaks_between", "--leaks"), "allocated between requests");
}

Test(verdict, a_sample_that_missed_every_survivor_proves_nothing)
{
    const char *path = temp_path("profile");
    assert_success(POOLSCOPE("profile", "--around=handle", "--leaks", "--sample=1000g", "-o", path,
                             "--", BLIND, "leaks"));
    assert_unjudged(path, "was sampled");
}

Test(verdict, a_server_with_no_request_yet_is_not_sent_for_another_hook)
{
    const char *path = temp_path("profile");
    struct process server = START(.argv = LIST(command_path(), "run", "--around=handle", "--leaks",
                                               "-o", path, "--", BLIND, "waits"));
    process_await_output(server, "waiting");
    const char *text = squeezed(REPORT(path));
    assert_contains(text, "No request has ended yet");
    assert_lacks(text, "suggest");
    assert_lacks(text, "No leaks");
    process_stop(server, SIGKILL);
}

Test(verdict, a_cache_that_exit_empties_is_said_to_have_grown)
{
    json_t *scope = field(REPORT_JSON(record_blind("empties_its_cache", "--leaks")), "scopes.0");
    cr_assert_gt(figure(finding_in(scope, "freed_later", "remember"), "most_held_bytes"), 5000000);
}

/* ---- With findings that are written by hand ---- */

static void forge_scanned(const char *module, uint64_t flags)
{
    forge_begin(1);
    struct profile_process *process =
        forge_record(PROFILE_PROCESS, sizeof *process, offsetof(struct profile_process, began));
    process->scans = 5;
    process->flags = PROFILE_WANTS_SCANS | PROFILE_HOOKED | flags;
    forge_module("/opt/server");
    forge_module(module);
    forge_name("handle", 10, 100);
}

static void forge_note(enum profile_note_kind kind, const char *text)
{
    struct profile_note *note =
        forge_record(PROFILE_NOTE, sizeof *note + strlen(text) + 1, sizeof note->record);
    note->kind = kind;
    memcpy(note->text, text, strlen(text));
}

/* Stack `number` leaks `count` allocations of 100 bytes, `depth` calls deep in the library. */
static struct profile_tally forge_leak(uint32_t number, uint64_t count, uint16_t depth)
{
    struct profile_stack *stack =
        forge_record(PROFILE_STACK, sizeof *stack + (depth + 1) * sizeof(uint64_t),
                     offsetof(struct profile_stack, name));
    stack->made = stack->survived = (struct profile_tally){count * PROFILE_COUNT_UNIT, count * 100};
    stack->name = 1;
    stack->depth = depth + 1;
    for (uint16_t i = 0; i <= depth; i++)
        stack->frames[i] = profile_frame(i < depth ? 2 : 1, 0x1000 * number + i);
    struct profile_reach *reach =
        forge_record(PROFILE_REACH, sizeof *reach, offsetof(struct profile_reach, stack));
    reach->unreachable = stack->made;
    reach->stack = number;
    return stack->made;
}

Test(verdict, a_lost_owner_comes_first_and_its_callers_reach_the_program)
{
    forge_scanned("/usr/lib/libparser.so", 0);
    forge_leak(1, 10, 12);
    struct profile_tally owned = forge_leak(2, 900, 1);
    forge_leak(3, 50, 0);
    struct profile_holder *holder =
        forge_record(PROFILE_HOLDER, sizeof *holder, offsetof(struct profile_holder, stack));
    *holder = (struct profile_holder){holder->record, owned, 2, PROFILE_LOST_WITH_STACK, 1};
    const char *path = forge_save(NULL);

    const char *leaks = text_before(squeezed(REPORT(path)), "Nothing points");
    assert_contains(leaks, "LEAKED 91000 910 8.9 KiB libparser.so+0x1000 from");
    assert_contains(leaks, "from server+0x100c, 9 calls further out");
    assert_lacks(leaks, "0x2000");
    json_t *findings = field(REPORT_JSON(path), "scopes.0.findings");
    assert_figure(findings, "0.bytes", 1000);
    assert_figure(findings, "0.owns.bytes", 90000);
    assert_field(findings, "2.owner", "libparser.so+0x1000");
}

Test(verdict, a_site_that_owns_its_own_allocations_counts_them_once)
{
    forge_scanned("/usr/lib/libparser.so", 0);
    forge_leak(1, 10, 2);
    struct profile_stack *branch = forge_record(PROFILE_STACK, sizeof *branch + sizeof(uint64_t),
                                                offsetof(struct profile_stack, name));
    struct profile_tally owned = {90 * (uint64_t)PROFILE_COUNT_UNIT, 9000};
    branch->made = branch->survived = owned;
    branch->name = branch->depth = 1;
    branch->frames[0] = profile_frame(2, 0x1000);
    struct profile_reach *reach =
        forge_record(PROFILE_REACH, sizeof *reach, offsetof(struct profile_reach, stack));
    *reach = (struct profile_reach){reach->record, owned, .stack = 2};
    struct profile_holder *holder =
        forge_record(PROFILE_HOLDER, sizeof *holder, offsetof(struct profile_holder, stack));
    *holder = (struct profile_holder){holder->record, owned, 2, PROFILE_LOST_WITH_STACK, 1};
    const char *text = squeezed(REPORT(forge_save(NULL)));
    assert_contains(text, "LEAKED 10000 100 ");
    assert_lacks(text, "lost with its owner");
}

Test(verdict, collect_is_not_advised_where_it_cannot_work)
{
    for (uint64_t flags = 0; flags <= PROFILE_COLLECTS; flags += PROFILE_COLLECTS) {
        forge_scanned("/usr/lib/libparser.so", flags);
        forge_leak(1, 10, 0);
        forge_note(PROFILE_NOTE_NO_COLLECT, "a device may hold pointers");
        const char *text = squeezed(REPORT(forge_save(NULL)));
        assert_contains(text, "a device may hold pointers");
        assert_lacks(text, "--policy collect");
    }
}

Test(verdict, scans_that_may_miss_leaks_prove_nothing)
{
    forge_scanned("/usr/lib/libparser.so", 0);
    forge_note(PROFILE_NOTE_HIDDEN, "this glibc is unknown");
    assert_unjudged(forge_save(NULL), "this glibc is unknown");
}

Test(verdict, an_allocator_of_a_runtime_is_named_with_its_switch)
{
    forge_scanned("/gone/libglib-2.0.so.0.7400.6", 0);
    struct run_result result = POOLSCOPE("report", forge_save(NULL), "--max-leaked=0");
    assert_lacks(output_of(result), "No leaks");
    assert_contains(result.err, "G_SLICE=always-malloc");
    forge_note(PROFILE_NOTE_VARIABLE, "G_SLICE=always-malloc");
    assert_contains(REPORT(forge_save(NULL)), "No leaks");
    forge_scanned("/gone/libglib-2.0.so.0.8000.0", 0);
    assert_contains(REPORT(forge_save(NULL)), "No leaks");
}

Test(verdict, release_is_judged_only_where_the_user_could_use_it)
{
    assert_contains(REPORT(record_blind("tidy", "--leaks")), "release looks safe");
    const char *path = record_blind("empties_its_cache", "--leaks");
    assert_lacks(REPORT(path), "release");
    assert_field(REPORT_JSON(path), "scopes.0.release.verdict", "unsafe");
}
