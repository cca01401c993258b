#include "unwind/unwind.h"

#include "module/module.h"
#include "unwind/cfi.h"
#include "unwind/peek.h"

#define WORD sizeof(uintptr_t)

enum {
    OWN_FRAMES_MAX = 64,
    GUESSED_FRAME_MAX = 16 << 10
};

/* ---- Steps: nearly every frame's rules fit a few bits, which are cached ---- */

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
    SET_BITS = 13 /* with the bits of an entry that a step leaves, enough for 48-bit addresses */
};

#define BITS(value, first, count) ((value) >> (first) & ((UINT64_C(1) << (count)) - 1))

/* Each is an address's upper bits and its step, in one word, so relaxed accesses are enough. */
static _Atomic uint64_t step_cache[1 << SET_BITS][2];
static atomic_bool caches_any;
static uintptr_t (*see_through)(uintptr_t);

#define step_kind(step) ((enum step_kind)BITS(step, 0, KIND_BITS))
#define step_size(step) (BITS(step, KIND_BITS, WORDS_BITS) * WORD)
#define step_fp_depth(step) (BITS(step, KIND_BITS + WORDS_BITS, WORDS_BITS) * WORD)

/* A lower address would match an empty entry, and a higher one has no room in an entry. */
#define is_code(pc) \
    ((pc) - (UINT64_C(1) << SET_BITS) < (UINT64_C(1) << 48) - (UINT64_C(1) << SET_BITS))

static bool fits(uintptr_t bytes)
{
    return bytes % WORD == 0 && bytes / WORD >> WORDS_BITS == 0;
}

/* `caller` is what a step has made of CFI_SP and CFI_FP. */
static uint64_t compress(struct unwind_frame caller)
{
    bool from_sp = fits(caller.sp - CFI_SP);
    uintptr_t size = caller.sp - (from_sp ? CFI_SP : CFI_FP);
    uintptr_t fp_depth = caller.fp == CFI_FP ? 0 : caller.sp + CFI_LOADED - caller.fp;
    if (!fits(size) || !fits(fp_depth) ||
        caller.sp + CFI_LOADED - caller.pc != frame_return_depth(fp_depth))
        return STEP_SLOWLY;
    return (from_sp ? STEP_FROM_SP : STEP_FROM_FP) | size / WORD << KIND_BITS |
           fp_depth / WORD << (KIND_BITS + WORDS_BITS);
}

static NOINLINE uint64_t learn_step(uintptr_t pc, _Atomic uint64_t *set)
{
    uint64_t step = STEP_THROUGH;
    if (!see_through || !see_through(pc)) {
        struct frame_registers registers;
        frame_expand(&registers, (struct unwind_frame){pc, CFI_SP, CFI_FP});
        enum cfi_result result = cfi_step(&registers);
        /* Not cached, since a module may come to lie there. */
        if (result == CFI_NO_MODULE)
            return STEP_SLOWLY;
        step = result == CFI_STEPPED ? compress(frame_reduce(&registers))
               : result == CFI_END   ? STEP_END
                                     : STEP_SLOWLY;
    }
    store_relaxed(&set[1], load_relaxed(&set[0]));
    store_relaxed(&set[0], pc >> SET_BITS << STEP_BITS | step);
    caches_any = true;
    return step;
}

ALWAYS_INLINE uint64_t step_at(uintptr_t pc)
{
    _Atomic uint64_t *set = step_cache[BITS(pc ^ pc >> SET_BITS, 0, SET_BITS)];
    uint64_t entry = load_relaxed(&set[0]);
    if (unlikely(entry >> STEP_BITS != pc >> SET_BITS))
        entry = load_relaxed(&set[1]);
    return likely(entry >> STEP_BITS == pc >> SET_BITS) ? entry : learn_step(pc, set);
}

void unwind_note_unload(const void *freed)
{
    (void)freed;
    if (!atomic_exchange(&caches_any, false))
        return;
    for (size_t i = 0; i < LENGTH(step_cache); i++)
        for (size_t way = 0; way < LENGTH(step_cache[i]); way++)
            if (load_relaxed(&step_cache[i][way]))
                store_relaxed(&step_cache[i][way], 0);
}

void unwind_see_through(uintptr_t (*true_return)(uintptr_t))
{
    see_through = true_return;
}

/* ---- Walking ---- */

/* Code that no table describes, as a JIT's, usually keeps a chain of frame pointers. */
static bool guess_caller(struct frame_registers *registers)
{
    struct unwind_frame frame = frame_reduce(registers);
    uintptr_t record = frame.fp;
    /* It may be any number at all, so even the window is not trusted. */
    if (!record || record - frame.sp > GUESSED_FRAME_MAX || record % WORD ||
        !peek_is_safe(record) ||
        (record % PEEK_GRAIN == PEEK_GRAIN - WORD && !peek_is_safe(record + WORD)))
        return false;
    frame =
        (struct unwind_frame){frame_strip(peek(record + WORD)), record + 2 * WORD, peek(record)};
    /* Then only the place of the caller's own record tells its stack pointer. */
    uint64_t next = FRAME_RECORD_IS_AT_TOP || !is_code(frame.pc) ? 0 : step_at(frame.pc);
    if (step_kind(next) == STEP_FROM_SP && step_fp_depth(next) > 0)
        frame.sp = frame.fp + step_fp_depth(next) - step_size(next);
    frame_expand(registers, frame);
    return true;
}

/* For any frame. CFI_STEPPED, CFI_END, or CFI_LACKS_REGISTER. */
static enum cfi_result step_generally(struct frame_registers *registers)
{
    uintptr_t *pc = &registers->value[FRAME_PC];
    if (frame_leave_signal(registers->value)) {
        registers->known = FRAME_BIT(FRAME_COLUMNS) - 1;
        return CFI_STEPPED;
    }
    enum cfi_result result = cfi_step(registers);
    if (result == CFI_NO_MODULE || result == CFI_NO_RULE)
        result = guess_caller(registers) ? CFI_STEPPED : CFI_END;
    *pc = frame_strip(*pc);
    return result;
}

static NOINLINE enum cfi_result step_slowly(struct unwind_frame *frame)
{
    struct frame_registers registers;
    frame_expand(&registers, *frame);
    enum cfi_result result = step_generally(&registers);
    *frame = frame_reduce(&registers);
    return result;
}

/* Where the step just taken read the return address, and where a step last read a frame pointer. */
struct slots {
    uintptr_t pc, fp;
};

/* Moves to the caller's frame, with the results of step_generally. */
ALWAYS_INLINE enum cfi_result take_step(struct unwind_frame *frame, uint64_t step,
                                        struct slots *slots)
{
    enum step_kind kind = step_kind(step);
    if (likely(kind == STEP_FROM_SP || kind == STEP_FROM_FP)) {
        uintptr_t fp_depth = step_fp_depth(step);
        frame->sp = (kind == STEP_FROM_SP ? frame->sp : frame->fp) + step_size(step);
        if (!peek_stack(slots->pc = frame->sp - frame_return_depth(fp_depth), &frame->pc) ||
            (fp_depth && !peek_stack(slots->fp = frame->sp - fp_depth, &frame->fp)))
            return CFI_END;
        frame->pc = frame_strip(frame->pc);
    } else if (kind == STEP_THROUGH) {
        frame->pc = frame_strip(see_through(frame->pc));
    } else {
        /* A copy, so that the frame itself can stay in registers. */
        struct unwind_frame copy = *frame;
        enum cfi_result result = kind == STEP_SLOWLY ? step_slowly(&copy) : CFI_END;
        if (result != CFI_STEPPED)
            return result;
        *frame = copy;
    }
    return is_code(frame->pc) ? CFI_STEPPED : CFI_END;
}

/* The cache follows three registers. For a frame that rests on another, this follows them all. */
static NOINLINE size_t walk_with_all_registers(uintptr_t *frames, uintptr_t *positions, size_t most)
{
    struct frame_registers registers = {0};
    uintptr_t *pc = &registers.value[FRAME_PC];
    size_t depth = 0;
    peek_begin();
    registers.known = frame_capture_all(registers.value);
    for (size_t steps = 0; depth < most && steps < most + OWN_FRAMES_MAX; steps++) {
        uint64_t step = step_at(*pc);
        struct unwind_frame frame = frame_reduce(&registers);
        if (step_kind(step) == STEP_THROUGH) {
            *pc = frame_strip(see_through(*pc));
        } else if (step_generally(&registers) != CFI_STEPPED) {
            /* On aarch64, libunwind 1.8 also stops wherever the frame pointer is zero. */
            if (take_step(&frame, step, &(struct slots){0}) != CFI_STEPPED)
                break;
            frame_expand(&registers, frame);
        }
        if (!is_code(*pc))
            break;
        if (positions)
            positions[depth] = registers.value[FRAME_SP];
        if (!module_our_code(*pc))
            frames[depth++] = *pc;
    }
    return depth;
}

NOINLINE size_t unwind_with_positions(uintptr_t *frames, uintptr_t *positions, size_t most,
                                      uintptr_t caller)
{
    struct unwind_frame frame;
    struct slots slots;
    size_t depth = 0;
    enum cfi_result result = cfi_is_loaded() ? CFI_STEPPED : CFI_END;
    peek_begin();
    frame_capture(&frame);
    for (size_t steps = 0; result == CFI_STEPPED && depth < most && steps < most + OWN_FRAMES_MAX;
         steps++) {
        result = take_step(&frame, step_at(frame.pc), &slots);
        if (positions)
            positions[depth] = frame.sp;
        if (result == CFI_STEPPED && !module_our_code(frame.pc))
            frames[depth++] = frame.pc;
    }
    if (unlikely(result == CFI_LACKS_REGISTER))
        depth = walk_with_all_registers(frames, positions, most);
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
    for (size_t steps = 0; cfi_is_loaded() && count + 2 <= most && steps < most + OWN_FRAMES_MAX;
         steps++) {
        uint64_t step = step_at(frame.pc);
        enum step_kind kind = step_kind(step);
        if (kind == STEP_END)
            return count;
        if (kind == STEP_FROM_FP && !module_our_code(frame.pc)) {
            if (slots.fp - base > UINT32_MAX)
                return 0;
            words[count++] =
                (struct stack_word){(uint32_t)(slots.fp - base), true, frame.fp - base};
        }
        if (kind == STEP_SLOWLY || take_step(&frame, step, &slots) != CFI_STEPPED)
            return 0;
        if (kind != STEP_THROUGH && slots.pc - base <= UINT32_MAX)
            words[count++] =
                (struct stack_word){(uint32_t)(slots.pc - base), false, peek(slots.pc)};
        else if (kind != STEP_THROUGH && !module_our_code(frame.pc))
            return 0;
    }
    return 0;
}
