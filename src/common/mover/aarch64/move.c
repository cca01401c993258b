#include "common/mover/aarch64/move.h"

#include "common/mover/extent.h"

enum {
    NEIGHBOURHOOD = 32 << 10,    /* hand-written functions may share their bodies */
    SIGN_TO_AUTHENTICATE = 0x80, /* paciasp to autiasp, and likewise for the other key */
    SECOND_REGISTER_AT = 10,
    PLAIN_CALL_MASK = 0x0100fc1f /* these bits are 0 in blr, and not in those that authenticate */
};

/* ---- Rewriting ---- */

/* The same test, and then: not taken, over the jump; taken, to it. */
static void put_branch(struct code *code, struct decoded branch)
{
    instruction unit = branch.offset_mask & -branch.offset_mask;
    put(code, (branch.bits & ~branch.offset_mask) | 2 * unit);
    size_t over = code->count++;
    put_jump(code, branch.target);
    code->words[over] = jump_by((code->count - over) * INSTRUCTION_SIZE);
}

static void put_load(struct code *code, struct decoded load)
{
    /* By the vector bit and the size: w, x, ldrsw and prfm; s, d, q and an undefined one. */
    static const instruction through_register[2][4] = {
        {0xb9400000, 0xf9400000, 0xb9800000, 0xf9800000}, {0xbd400000, 0xfd400000, 0x3dc00000}};
    put_value(code, X17, load.target);
    put(code, through_register[load.bits >> 26 & 1][load.bits >> 30] | X17 << BASE_REGISTER_AT |
                  (load.bits & REGISTER_MASK));
}

/* The callee returns into the function, which has unwind tables. */
static const char *put_call(struct code *code, struct decoded call, uintptr_t next)
{
    unsigned source = call.bits >> BASE_REGISTER_AT & REGISTER_MASK;
    if (!call.target && (source == X30 || call.bits & PLAIN_CALL_MASK))
        return "a call at its entry is of an unusual kind";
    put_value(code, X30, next);
    if (call.target)
        put_jump(code, call.target);
    else
        put(code, jump_through(source));
    return NULL;
}

static const char *put_instruction(struct code *code, struct decoded moving, uintptr_t address)
{
    switch (moving.kind) {
    case INSTRUCTION_BREAKPOINT:
        return "a debugger has a breakpoint at its entry";
    case INSTRUCTION_SIGN_BY_PC:
        return "it signs its return address with its own address";
    case INSTRUCTION_CALL:
    case INSTRUCTION_INDIRECT_CALL:
        return put_call(code, moving, address + INSTRUCTION_SIZE);
    case INSTRUCTION_JUMP:
        put_jump(code, moving.target);
        break;
    case INSTRUCTION_BRANCH:
        put_branch(code, moving);
        break;
    case INSTRUCTION_ADDRESS:
        put_value(code, moving.bits & REGISTER_MASK, moving.target);
        break;
    case INSTRUCTION_LITERAL:
        put_load(code, moving);
        break;
    default:
        put(code, moving.bits);
    }
    return NULL;
}

/* ---- What must hold ---- */

static bool falls_through(enum instruction_kind kind)
{
    return kind != INSTRUCTION_JUMP && kind != INSTRUCTION_INDIRECT_JUMP &&
           kind != INSTRUCTION_CALL && kind != INSTRUCTION_INDIRECT_CALL &&
           kind != INSTRUCTION_RETURN;
}

/* By the fields that name results, whatever the instruction: a false yes costs only a refusal. */
static bool may_write_scratch(struct decoded moving)
{
    bool is_pair = (moving.bits & 0x3a000000) == 0x28000000;
    return (moving.bits & REGISTER_MASK) == X17 ||
           (is_pair && (moving.bits >> SECOND_REGISTER_AT & REGISTER_MASK) == X17);
}

struct branch_reach {
    uintptr_t start, end;
};

static bool holds(struct branch_reach range, uintptr_t address)
{
    return address >= range.start && address < range.end;
}

/* `kinds` has a bit for each kind of instruction that counts. */
static bool leads_into(struct branch_reach code, unsigned kinds, struct branch_reach landing)
{
    for (uintptr_t at = code.start; at + INSTRUCTION_SIZE <= code.end; at += INSTRUCTION_SIZE) {
        struct decoded found = decode(at);
        if (kinds >> found.kind & 1 && (!found.target || holds(landing, found.target)))
            return true;
    }
    return false;
}

/* Any way into the first overwritten instruction is as good as a call. Into the others, none is. */
static bool can_be_entered(const module *in, struct branch_reach function, struct branch_reach rest)
{
    unsigned direct = 1 << INSTRUCTION_JUMP | 1 << INSTRUCTION_CALL | 1 << INSTRUCTION_BRANCH |
                      1 << INSTRUCTION_ADDRESS;
    struct extents table = extents_of(in);
    for (size_t i = extents_up_to(&table, rest.end + NEIGHBOURHOOD); i-- > 0;) {
        struct extent neighbour = extents_get(&table, i);
        if (neighbour.end + NEIGHBOURHOOD < rest.start)
            break;
        if (leads_into((struct branch_reach){neighbour.start, neighbour.end}, direct, rest))
            return true;
    }
    /* A jump table has no fixed form, so any jump through a register may be one. */
    return leads_into(function, direct, rest) ||
           leads_into((struct branch_reach){rest.end, function.end}, 1 << INSTRUCTION_INDIRECT_JUMP,
                      rest);
}

static const char *move_instructions(struct moved *moved, struct branch_reach patch)
{
    bool is_long = patch.end - patch.start > INSTRUCTION_SIZE;
    bool reachable = true;
    for (uintptr_t at = patch.start; at < patch.end; at += INSTRUCTION_SIZE) {
        struct decoded moving = decode(at);
        if (!reachable || (is_long && may_write_scratch(moving)))
            return "its first instructions cannot be moved together";
        if (moving.kind == INSTRUCTION_LITERAL && holds(patch, moving.target))
            return "it reads its own first instructions";
        const char *reason = put_instruction(&moved->code, moving, at);
        if (reason)
            return reason;
        reachable = falls_through(moving.kind);
    }
    if (reachable)
        put_jump(&moved->code, patch.end);
    return NULL;
}

const char *move_entry(const struct patch_site *site, size_t count, uintptr_t destination,
                       struct moved *moved)
{
    if (site->entry % INSTRUCTION_SIZE != 0)
        return "that address is inside an instruction";
    struct bounds bounds;
    const char *reason = extent_bounds(site->in, site->entry, site->size, &bounds);
    if (reason)
        return reason;
    struct branch_reach function = {site->entry, bounds.end};

    /* With BTI, a call through a pointer must land on the pad. */
    struct decoded first = decode(site->entry);
    *moved = (struct moved){.start = site->entry, .code.place = destination};
    if (first.kind == INSTRUCTION_LANDING_PAD || first.kind == INSTRUCTION_SIGN)
        moved->start += INSTRUCTION_SIZE;
    if (first.kind == INSTRUCTION_SIGN) {
        moved->unsign = first.bits | SIGN_TO_AUTHENTICATE;
        put(&moved->code, first.bits);
    }

    struct branch_reach patch = {moved->start, moved->start + count * INSTRUCTION_SIZE};
    if (patch.end > function.end)
        return "it is shorter than the patch";
    if ((reason = move_instructions(moved, patch)))
        return reason;
    struct branch_reach head = {site->entry, patch.start + INSTRUCTION_SIZE};
    if (count > 1 && can_be_entered(site->in, function, (struct branch_reach){head.end, patch.end}))
        return "a branch may land inside the patch";
    if (!site->loops_allowed &&
        leads_into(function, 1 << INSTRUCTION_JUMP | 1 << INSTRUCTION_BRANCH, head))
        return "it loops back to its entry, which would count as another call";
    return NULL;
}
