#include "unwind/unwind.h"

#include "module/module.h"
#include "unwind/expression.h"
#include "unwind/peek.h"

#define WORD sizeof(uintptr_t)

enum {
    OWN_FRAMES_MAX = 64,
    GUESSED_FRAME_MAX = 16 << 10
};

/* ---- Steps: nearly every frame's rules fit a few bits, which are remembered ---- */

enum step_kind {
    STEP_FROM_SP = 1, /* the caller's stack pointer is this register plus a constant */
    STEP_FROM_FP,
    STEP_END,
    STEP_THROUGH, /* a hook's trampoline */
    STEP_SLOWLY
};

/* From the lowest bits: kind; that constant; how far below it the frame pointer is saved, or 0. */
enum {
    KIND_BITS = 3,
    WORDS_BITS = 13,
    STEP_BITS = KIND_BITS + 2 * WORDS_BITS,
    SET_BITS = 13 /* with the bits of a memory that a step leaves, enough for 48-bit addresses */
};

#define BITS(value, first, count) ((value) >> (first) & ((UINT64_C(1) << (count)) - 1))

/* Each is an address's upper bits and its step, in one word, so relaxed accesses are enough. */
static _Atomic uint64_t memories[1 << SET_BITS][2];
static atomic_bool remembers_any;
static uintptr_t (*see_through)(uintptr_t);

static bool fits(uintptr_t bytes)
{
    return bytes % WORD == 0 && bytes / WORD >> WORDS_BITS == 0;
}

static uint64_t compress(const struct rules *rules)
{
    if (rules->return_address.kind == RULE_UNDEFINED)
        return STEP_END;
    bool from_sp = rules->cfa.column == (uint32_t)FRAME_COLUMN_SP;
    bool from_fp = rules->cfa.column == (uint32_t)FRAME_COLUMN_FP;
    uintptr_t fp_depth = rules->fp.kind == RULE_AT_OFFSET ? -rules->fp.offset : 0;
    if (rules->cfa.kind != RULE_IS_REGISTER || !(from_sp || from_fp) || !fits(rules->cfa.offset) ||
        (!fp_depth && rules->fp.kind != RULE_UNCHANGED) || !fits(fp_depth) ||
        rules->return_address.kind != RULE_AT_OFFSET ||
        -rules->return_address.offset != frame_return_depth(fp_depth))
        return STEP_SLOWLY;
    return (from_sp ? STEP_FROM_SP : STEP_FROM_FP) | rules->cfa.offset / WORD << KIND_BITS |
           fp_depth / WORD << (KIND_BITS + WORDS_BITS);
}

static NOINLINE uint64_t learn_step(uintptr_t pc, _Atomic uint64_t *set)
{
    struct rules rules;
    uint64_t step = STEP_THROUGH;
    if (!see_through || !see_through(pc)) {
        enum rules_found found = rules_at(pc - 1, &rules);
        /* Not remembered, since a module may come to lie there. */
        if (found == RULES_NO_MODULE)
            return STEP_SLOWLY;
        step = found == RULES_FOUND ? compress(&rules) : STEP_SLOWLY;
    }
    store_relaxed(&set[1], load_relaxed(&set[0]));
    store_relaxed(&set[0], pc >> SET_BITS << STEP_BITS | step);
    remembers_any = true;
    return step;
}

ALWAYS_INLINE uint64_t step_at(uintptr_t pc)
{
    _Atomic uint64_t *set = memories[BITS(pc ^ pc >> SET_BITS, 0, SET_BITS)];
    uint64_t memory = load_relaxed(&set[0]);
    if (unlikely(memory >> STEP_BITS != pc >> SET_BITS))
        memory = load_relaxed(&set[1]);
    return likely(memory >> STEP_BITS == pc >> SET_BITS) ? memory : learn_step(pc, set);
}

void unwind_note_unload(const void *freed)
{
    (void)freed;
    if (!atomic_exchange(&remembers_any, false))
        return;
    for (size_t i = 0; i < LENGTH(memories); i++)
        for (size_t way = 0; way < LENGTH(memories[i]); way++)
            if (load_relaxed(&memories[i][way]))
                store_relaxed(&memories[i][way], 0);
}

void unwind_see_through(uintptr_t (*true_return)(uintptr_t))
{
    see_through = true_return;
}

/* ---- Walking ---- */

/* Code that no table describes, as a JIT's, usually keeps a chain of frame pointers. */
static bool guess_caller(struct unwind_frame *frame)
{
    uintptr_t record = frame->fp;
    /* It may be any number at all, so even the window is not trusted. */
    if (record - frame->sp > GUESSED_FRAME_MAX || record % WORD || !peek_is_safe(record) ||
        (record % PEEK_GRAIN == PEEK_GRAIN - WORD && !peek_is_safe(record + WORD)))
        return false;
    *frame =
        (struct unwind_frame){frame_strip(peek(record + WORD)), record + 2 * WORD, peek(record), 0};
    return true;
}

static NOINLINE bool step_slowly(struct unwind_frame *frame)
{
    struct rules rules;
    enum rules_found found = rules_at(frame->pc - 1, &rules);
    if (found != RULES_FOUND && frame_leave_signal(frame))
        return true;
    if (found < RULES_FOUND)
        return guess_caller(frame);
    struct unwind_frame caller = {.pc = frame->link, .sp = frame->sp, .fp = frame->fp};
    if (!expression_apply(&rules.cfa, frame, 0, &caller.sp) ||
        !expression_apply(&rules.return_address, frame, caller.sp, &caller.pc))
        return false;
    if (!expression_apply(&rules.fp, frame, caller.sp, &caller.fp))
        caller.fp = 0;
    caller.pc = frame_strip(caller.pc) + (found == RULES_SIGNAL);
    *frame = caller;
    return true;
}

/* Where the step just taken read the return address, and where a step last read a frame pointer. */
struct slots {
    uintptr_t pc, fp;
};

/* Moves to the caller's frame. False at the stack's end. */
ALWAYS_INLINE bool take_step(struct unwind_frame *frame, uint64_t step, struct slots *slots)
{
    uint64_t kind = BITS(step, 0, KIND_BITS);
    if (likely(kind == STEP_FROM_SP || kind == STEP_FROM_FP)) {
        uintptr_t fp_depth = BITS(step, KIND_BITS + WORDS_BITS, WORDS_BITS) * WORD;
        frame->sp = (kind == STEP_FROM_SP ? frame->sp : frame->fp) +
                    BITS(step, KIND_BITS, WORDS_BITS) * WORD;
        frame->link = 0;
        if (!peek_stack(slots->pc = frame->sp - frame_return_depth(fp_depth), &frame->pc) ||
            (fp_depth && !peek_stack(slots->fp = frame->sp - fp_depth, &frame->fp)))
            return false;
        frame->pc = frame_strip(frame->pc);
    } else if (kind == STEP_THROUGH) {
        frame->pc = frame_strip(see_through(frame->pc));
    } else {
        /* A copy, so that the frame itself can stay in registers. */
        struct unwind_frame copy = *frame;
        if (kind != STEP_SLOWLY || !step_slowly(&copy))
            return false;
        *frame = copy;
    }
    return frame->pc >> SET_BITS != 0;
}

NOINLINE size_t unwind_stack(uintptr_t *frames, size_t most, uintptr_t caller)
{
    struct unwind_frame frame = {0};
    struct slots slots;
    size_t depth = 0;
    peek_begin();
    frame_capture(&frame);
    for (size_t steps = 0; frame.pc && depth < most && steps < most + OWN_FRAMES_MAX &&
                           take_step(&frame, step_at(frame.pc), &slots);
         steps++)
        if (!module_our_code(frame.pc))
            frames[depth++] = frame.pc;
    if (depth == 0 && caller)
        frames[depth++] = caller;
    return depth;
}

NOINLINE size_t unwind_words(uintptr_t base, struct stack_word *words, size_t most)
{
    struct unwind_frame frame = {0};
    struct slots slots = {0};
    size_t count = 0;
    peek_begin();
    frame_capture(&frame);
    for (size_t steps = 0; frame.pc && count + 2 <= most && steps < most + OWN_FRAMES_MAX;
         steps++) {
        uint64_t step = step_at(frame.pc);
        uint64_t kind = BITS(step, 0, KIND_BITS);
        if (kind == STEP_END)
            return count;
        if (kind == STEP_FROM_FP && !module_our_code(frame.pc)) {
            if (slots.fp - base > UINT32_MAX)
                return 0;
            words[count++] =
                (struct stack_word){(uint32_t)(slots.fp - base), true, frame.fp - base};
        }
        if (kind == STEP_SLOWLY || !take_step(&frame, step, &slots))
            return 0;
        if (kind != STEP_THROUGH && slots.pc - base <= UINT32_MAX)
            words[count++] =
                (struct stack_word){(uint32_t)(slots.pc - base), false, peek(slots.pc)};
        else if (kind != STEP_THROUGH && !module_our_code(frame.pc))
            return 0;
    }
    return 0;
}
