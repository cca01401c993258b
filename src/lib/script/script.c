#include "script/script.h"

#include <string.h>

#include "script/language.h"
#include "sys/index.h"
#include "unwind/peek.h"

enum {
    READABLE_BITS = 12,
    SCRIPT_FRAMES_LEAST = 16 /* native frames never crowd the innermost of these out */
};

struct code_range {
    uintptr_t start, size;
};

static const struct language *const languages[] = {&python_language, &php_language, &ruby_language};

/* Each is filled in before it is marked as found. */
static struct interpreter {
    atomic_bool found;
    struct code_range code, loop;
} interpreters[LENGTH(languages)];

static struct index seen_modules;
atomic_bool script_found_any;

/* ---- Finding interpreters ---- */

void *script_symbol(const module *in, const char *name)
{
    const ElfW(Sym) *symbol = module_symbol(in, name);
    return symbol ? (void *)(in->dlpi_addr + symbol->st_value) : NULL;
}

static bool try_language(size_t which, const module *in, void (*warn)(const char *))
{
    const struct language *language = languages[which];
    struct interpreter *interpreter = &interpreters[which];
    void *mark = interpreter->found ? NULL : script_symbol(in, language->mark);
    const ElfW(Phdr) *code = mark ? module_segment(in, PT_LOAD, (uintptr_t)mark) : NULL;
    if (!code)
        return false;
    const char *trouble = language->start(in);
    if (trouble) {
        warn(trouble);
        return false;
    }
    const ElfW(Sym) *loop = language->loop ? module_symbol(in, language->loop) : NULL;
    interpreter->code = (struct code_range){in->dlpi_addr + code->p_vaddr, code->p_memsz};
    interpreter->loop = loop ? (struct code_range){in->dlpi_addr + loop->st_value, loop->st_size}
                             : (struct code_range){0};
    interpreter->found = script_found_any = true;
    return true;
}

bool script_discover(const uintptr_t *frames, size_t depth, void (*warn)(const char *))
{
    bool found = false;
    for (size_t i = 0; i < depth; i++) {
        module in;
        if (!module_at(frames[i], &in))
            continue;
        uint64_t hash = index_mix(0, (uintptr_t)in.dlpi_phdr);
        if (index_find(&seen_modules, hash))
            continue;
        index_add(&seen_modules, hash, &seen_modules);
        for (size_t which = 0; which < LENGTH(languages); which++)
            found |= try_language(which, &in, warn);
    }
    return found;
}

void script_forget(void)
{
    index_clear(&seen_modules);
    for (size_t which = 0; which < LENGTH(languages); which++)
        interpreters[which].found = false;
}

/* ---- Reading their memory ---- */

bool script_readable(uintptr_t address, size_t size)
{
    static _Atomic uintptr_t grains[1 << READABLE_BITS];
    if (address < PEEK_GRAIN || address >> PROFILE_ADDRESS_BITS)
        return false;
    for (uintptr_t grain = address / PEEK_GRAIN; grain * PEEK_GRAIN < address + size; grain++) {
        _Atomic uintptr_t *known = &grains[grain % LENGTH(grains)];
        if (likely(load_relaxed(known) == grain))
            continue;
        if (!peek_is_safe(grain * PEEK_GRAIN))
            return false;
        store_relaxed(known, grain);
    }
    return true;
}

static void add_code_point(struct text *text, uint32_t point)
{
    char bytes[4];
    size_t length = point < 0x80 ? 1 : point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
    for (size_t i = length - 1; i > 0; i--, point >>= 6)
        bytes[i] = (char)(0x80 | (point & 0x3f));
    bytes[0] = (char)(length == 1 ? point : 0xf00U >> length | point);
    text_add_slice(text, (struct slice){bytes, length});
}

void script_add_text(struct text *text, struct script_text added)
{
    for (size_t i = 0; i < added.length; i++) {
        uint32_t point = 0;
        memcpy(&point, added.start + i * max_size(added.width, 1), max_size(added.width, 1));
        if (!point) /* PHP's name for an anonymous class goes on after a NUL */
            return;
        if (added.width)
            add_code_point(text, point);
        else
            text_add_slice(text, (struct slice){added.start + i, 1});
    }
}

/* ---- Merging ---- */

struct script_walk {
    const struct native_stack *native;
    const struct interpreter *interpreter;
    uintptr_t (*encode)(const struct script_frame *);
    uintptr_t *merged;
    size_t next_native; /* those before it have been stored or replaced */
    size_t placed;      /* frames of `merged` that are in their final places */
    size_t count;       /* the rest are the present run's */
};

static bool holds(struct code_range range, uintptr_t return_address)
{
    return return_address - 1 - range.start < range.size;
}

/* The depth if there is none. */
static size_t first_in(const struct native_stack *native, size_t from, struct code_range range)
{
    while (from < native->depth && !holds(range, native->frames[from]))
        from++;
    return from;
}

const struct native_stack *script_native(const struct script_walk *walk)
{
    return walk->native;
}

bool script_is_in_loop(const struct script_walk *walk)
{
    return first_in(walk->native, 0, walk->interpreter->loop) < walk->native->depth;
}

bool script_add(struct script_walk *walk, const struct script_frame *frame)
{
    uintptr_t encoded = walk->count < PROFILE_DEPTH_MAX ? walk->encode(frame) : 0;
    if (encoded)
        walk->merged[walk->count++] = encoded;
    return walk->count < PROFILE_DEPTH_MAX;
}

/* Stores the native frames up to `end`, inside the present run's. The outermost may not fit. */
static void place_natives(struct script_walk *walk, size_t end)
{
    size_t run = walk->count - walk->placed, room = PROFILE_DEPTH_MAX - walk->placed;
    size_t kept = walk->placed ? 0 : min_size(run, SCRIPT_FRAMES_LEAST);
    size_t natives = min_size(end - walk->next_native, room - kept);
    uintptr_t *at = walk->merged + walk->placed;
    run = min_size(run, room - natives);
    memmove(at + natives, at, run * sizeof *at);
    memcpy(at, walk->native->frames + walk->next_native, natives * sizeof *at);
    walk->placed = walk->count = walk->placed + natives + run;
    walk->next_native = end;
}

static size_t frame_holding(const struct native_stack *native, size_t from, uintptr_t anchor)
{
    for (; from + 1 < native->depth; from++)
        if (anchor >= native->positions[from] && anchor < native->positions[from + 1])
            return from;
    return native->depth;
}

void script_end_run(struct script_walk *walk, uintptr_t anchor)
{
    const struct native_stack *native = walk->native;
    size_t loop = anchor ? frame_holding(native, walk->next_native, anchor)
                         : first_in(native, walk->next_native, walk->interpreter->loop);
    if (loop == native->depth || walk->count == walk->placed)
        return;
    place_natives(walk, loop);
    walk->next_native++;
}

size_t script_merge(const struct native_stack *native, uintptr_t merged[PROFILE_DEPTH_MAX],
                    uintptr_t (*encode)(const struct script_frame *))
{
    size_t which = 0, innermost = native->depth;
    for (size_t i = 0; i < LENGTH(languages); i++) {
        size_t first = interpreters[i].found ? first_in(native, 0, interpreters[i].code) : SIZE_MAX;
        if (first < innermost) {
            which = i;
            innermost = first;
        }
    }
    if (innermost == native->depth)
        return 0;
    struct script_walk walk = {native, &interpreters[which], encode, merged, 0, 0, 0};
    languages[which]->walk(&walk);
    /* Frames whose loop was not seen follow the last that was, or the interpreter's first frame. */
    place_natives(&walk, walk.placed ? walk.next_native : innermost + 1);
    place_natives(&walk, native->depth);
    return walk.count;
}
