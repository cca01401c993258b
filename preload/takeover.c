/*
 * Takes malloc over in a process that was running before the library came. The program may hold
 * pointers to free and its kin, so their entries are patched, and the displaced instructions become
 * the heap. A function that only allocates can be missed without harm, so most of those are
 * rebound.
 *
 * Each step leaves a working process, and doing it again is harmless. So a later attach can finish
 * what a killed command began.
 */
#include <string.h>
#include <sys/mman.h>

#include "common/sys/kernel.h"
#include "hook/page.h"
#include "intercept/intercept.h"
#include "life/life.h"
#include "module/module.h"
#include "parts.h"
#include "route/alloc.h"
#include "scope/process.h"
#include "sys/question.h"
#include "sys/say.h"

#define PLACES_REACH ((size_t)1 << 30)

/* Those that free come first, since the jumps are written in this order. */
static struct attach_jump jumps[ATTACH_JUMPS_MAX];
static uintptr_t entries[ATTACH_JUMPS_MAX];
static size_t jump_count;

static char refusal_text[ATTACH_TEXT_MAX];
static const char *refusal;

static void *ours(const char *name)
{
    return module_find_beside(module_our_start, name);
}

/* The command writes there, so the page need never be writable. */
static uintptr_t next_place(uintptr_t entry)
{
    static uintptr_t next;
    if (next % os_page_size() == 0 ||
        max_size(next, entry) - min_size(next, entry) > PLACES_REACH) {
        void *page = map_near(entry, PLACES_REACH);
        if (!page || KERNEL(mmap, page, os_page_size(), PROT_READ | PROT_EXEC,
                            MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1) < 0)
            return 0;
        next = (uintptr_t)page;
    }
    return (next += ATTACH_PLACE_SIZE) - ATTACH_PLACE_SIZE;
}

static bool is_diverted(const void *entry)
{
    for (size_t i = 0; i < jump_count; i++)
        if (entries[i] == (uintptr_t)entry)
            return true;
    return false;
}

/* Another name for an entry that is diverted already needs nothing. `original` may be NULL. */
static void divert(const void *inside, const char *name, const void *replacement, void **original)
{
    void *entry = module_find_beside(inside, name);
    if (refusal || !entry || module_our_code((uintptr_t)entry) || is_diverted(entry))
        return;
    struct attach_question question = {.topic = ATTACH_MOVE,
                                       .move = {.entry = (uintptr_t)entry,
                                                .replacement = (uintptr_t)replacement,
                                                .place = next_place((uintptr_t)entry)}};
    const char *reason = !question.move.place || jump_count == LENGTH(jumps)
                             ? "no memory for code can be mapped near it"
                             : question_ask(&question);
    if (reason) {
        struct text text = text_in(refusal_text, sizeof refusal_text);
        text_add(&text, "its function ");
        text_add(&text, name);
        text_add(&text, " cannot be taken over, as ");
        text_add(&text, reason);
        text_add(&text, "; start it with `poolscope run`");
        refusal = refusal_text;
        return;
    }
    if (original)
        *original = (void *)question.move.original;
    entries[jump_count] = (uintptr_t)entry;
    jumps[jump_count++] = question.move.jump;
}

static void divert_heap(const char *name, void *original)
{
    divert(heap.home, name, ours(name), original);
}

/* Through a saved pointer, libc's own would seem to allocate for itself, and not be pooled. */
static void divert_copier(const char *name, void **hidden)
{
    if (*hidden == module_find_beside(module_libc(), name))
        divert(module_libc(), name, ours(name), hidden);
}

/* ---- fork ---- */

/*
 * Our handlers were registered last, so they would take our locks before the program's own handlers
 * take theirs. glibc locks stdio's list after all handlers and before malloc, which is our place.
 */
static void (*list_lock)(void), (*list_unlock)(void), (*list_reset)(void);

static void on_list_lock(void)
{
    life_lock_for_fork(FORK_PATCHES, list_lock);
}

static void on_list_unlock(void)
{
    life_unlock_after_fork(FORK_PATCHES, false);
    list_unlock();
}

static void on_list_reset(void)
{
    list_reset();
    life_unlock_after_fork(FORK_PATCHES, true);
}

static void divert_fork(void)
{
    divert(module_libc(), "_IO_list_unlock", on_list_unlock, (void **)&list_unlock);
    divert(module_libc(), "_IO_list_resetlock", on_list_reset, (void **)&list_reset);
    divert(module_libc(), "_IO_list_lock", on_list_lock, (void **)&list_lock);
}

/* ---- The steps ---- */

static void divert_all(void)
{
    divert_fork();
    divert_heap("free", &heap.free);
    divert_heap("realloc", &heap.realloc);
    divert_heap("malloc_usable_size", &heap.usable_size);
    divert_copier("strdup", libc_results_hidden_strdup(false));
    divert_copier("strndup", libc_results_hidden_strdup(true));
    /* Another heap's malloc has a private name too, whose callers count on getting its memory. */
    if (heap.is_libc) {
        divert_heap("malloc", &heap.malloc);
        divert_heap("calloc", &heap.calloc);
        return;
    }
    for (const struct rebinding *one = intercept_row(INTERCEPT_HEAP_GUARDS); one->name; one++)
        divert(heap.home, one->name, one->replacement, one->original);
    for (size_t i = 0; new_name_of_delete(i); i++)
        divert(heap.home, new_name_of_delete(i), ours("free"), NULL);
    divert(heap.home, "cfree", ours("free"), NULL);
    divert_heap("reallocarray", NULL);
}

/* In the module that the program takes each from. */
static void rebind_in(const void *inside)
{
#define NAME(name) #name,
    static const char *const names[] = {
        INTERCEPT_TABLE(INTERCEPT_FUNCTIONS, NAME, INTERCEPT_OMIT, INTERCEPT_OMIT, INTERCEPT_OMIT)};
    struct definition first[LENGTH(names)];
    struct rebinding chosen[LENGTH(names)];
    void *originals[LENGTH(names)] = {NULL};
    size_t count = 0;
    module_find_all(names, LENGTH(names), MODULE_FIRST, first);
    for (size_t i = 0; i < LENGTH(names); i++)
        if (first[i].address && first[i].address == module_find_beside(inside, names[i]) &&
            !is_diverted(first[i].address) && strcmp(names[i], "__register_atfork") != 0)
            chosen[count++] = (struct rebinding){names[i], ours(names[i]), &originals[i]};
    rebind_exports(inside, chosen, count);
}

const char *takeover_start(void)
{
    if (!process.foreign_malloc)
        return NULL;
    if (!heap_is_first())
        return "another allocator or a memory checker must see its allocations; restart it "
               "without that";
    say_start_late();
    refusal = NULL;
    divert_all();
    alloc_follow_watchers();
    if (refusal || (refusal = question_ask(&(struct attach_question){
                        .topic = ATTACH_WRITE, .write = {(uintptr_t)jumps, jump_count}})))
        return refusal;

    /* A fork that passed the entry before it was patched is over once the lock is free. */
    list_lock();
    list_unlock();
    life_fork_is_patched = true;
    process.foreign_malloc = NULL;
    if (!heap.is_libc) {
        intercept_start(INTERCEPT_LIBC_GUARDS);
        rebind_in(heap.home);
    }
    rebind_in(module_libc());
    new_take_over();
    return NULL;
}
