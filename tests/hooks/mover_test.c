/*
 * The instruction mover, over every exported function of three libraries. Capstone, which shares
 * nothing with Zydis, reads the code before and after, with every target made absolute.
 */
#include <capstone.h>
#include <dlfcn.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "common/mover/x86_64/decode.h"
#include "common/mover/x86_64/move.h"
#include "module/module.h"
#include "support.h"

enum {
    LISTING_SIZE = 4096,
    DISTANCE = 300 << 20, /* from a function to its moved instructions */
    FUNCTIONS_AT_LEAST = 1000,
    MOVED_PERCENT = 95
};

static csh capstone;

struct code {
    cs_insn *instructions;
    size_t count;
};

static struct code disassemble(const void *bytes, size_t size, uintptr_t address)
{
    struct code code = {0};
    code.count = cs_disasm(capstone, bytes, size, address, 0, &code.instructions);
    return code;
}

static uintptr_t end_of(const cs_insn *instruction)
{
    return instruction->address + instruction->size;
}

static void list(FILE *listing, const char *mnemonic, const cs_insn *instruction)
{
    const char *operands = instruction->op_str;
    const char *relative = strstr(operands, "[rip");
    if (!relative) {
        fprintf(listing, "%s %s\n", mnemonic, operands);
        return;
    }
    const cs_x86_op *operand = instruction->detail->x86.operands;
    while (operand->type != X86_OP_MEM)
        operand++;
    fprintf(listing, "%s %.*s[%#" PRIxPTR "%s\n", mnemonic, (int)(relative - operands), operands,
            end_of(instruction) + (uintptr_t)operand->mem.disp, strchr(relative, ']'));
}

/* What the moved code must be. A call becomes a push of its return address, and a jump. */
static void list_expected(FILE *listing, const struct moved *moved, struct code code)
{
    bool goes_on = true;
    for (const cs_insn *at = code.instructions; at < code.instructions + code.count; at++) {
        if (!goes_on) {
            if (at->id != X86_INS_NOP && at->id != X86_INS_INT3)
                fprintf(listing, "not overwritten: %s\n", at->mnemonic);
            continue;
        }
        if (at->id == X86_INS_CALL)
            fprintf(listing, "push %#" PRIxPTR "\n", end_of(at));
        list(listing, at->id == X86_INS_CALL || at->id == X86_INS_JMP ? "jmp" : at->mnemonic, at);
        goes_on = at->id != X86_INS_CALL && at->id != X86_INS_JMP && at->id != X86_INS_RET &&
                  at->id != X86_INS_UD2;
    }
    if (goes_on)
        fprintf(listing, "jmp %#" PRIxPTR "\n", moved->end);
}

static bool pushes_in_halves(const cs_insn *pair)
{
    static const char high_half[] = "dword ptr [rsp + 4], ";
    return pair[0].id == X86_INS_PUSH && pair[0].detail->x86.operands[0].type == X86_OP_IMM &&
           pair[1].id == X86_INS_MOV && strncmp(pair[1].op_str, high_half, strlen(high_half)) == 0;
}

static void list_moved(FILE *listing, struct code code)
{
    const cs_insn *end = code.instructions + code.count;
    for (const cs_insn *at = code.instructions; at < end; at++) {
        if (at + 1 < end && pushes_in_halves(at)) {
            uint32_t low = (uint32_t)at->detail->x86.operands[0].imm;
            uint64_t high = (uint64_t)(++at)->detail->x86.operands[1].imm;
            fprintf(listing, "push %#" PRIx64 "\n", high << 32 | low);
        } else {
            list(listing, at->id == X86_INS_JMP ? "jmp" : at->mnemonic, at);
        }
    }
}

static struct code disassemble_whole(const char *name, const void *bytes, size_t size,
                                     uintptr_t address)
{
    struct code code = disassemble(bytes, size, address);
    cr_assert(code.count > 0 && end_of(&code.instructions[code.count - 1]) == address + size,
              "%s: not whole instructions", name);
    return code;
}

static void assert_equivalent(const char *name, const struct moved *moved, uintptr_t destination)
{
    char expected[LISTING_SIZE], actual[LISTING_SIZE];
    struct code before =
        disassemble_whole(name, (void *)moved->start, moved->end - moved->start, moved->start);
    struct code after = disassemble_whole(name, moved->code, moved->length, destination);

    FILE *listing = fmemopen(expected, sizeof expected, "w");
    list_expected(listing, moved, before);
    fclose(listing);
    listing = fmemopen(actual, sizeof actual, "w");
    list_moved(listing, after);
    fclose(listing);

    cr_assert_str_eq(actual, expected, "%s should become\n%sand not\n%s", name, expected, actual);
    cs_free(before.instructions, before.count);
    cs_free(after.instructions, after.count);
}

static void assert_patch_fits(const char *name, const struct patch_site *request,
                              const struct moved *moved)
{
    static const char endbr64[] = "\xf3\x0f\x1e\xfa";
    bool marked = memcmp((void *)request->entry, endbr64, strlen(endbr64)) == 0;
    cr_assert_eq(moved->start, request->entry + (marked ? strlen(endbr64) : 0), "%s", name);
    cr_assert_geq(moved->end - moved->start, JUMP_SIZE, "%s", name);
    if (request->size == 0)
        return;

    struct code code = disassemble((void *)request->entry, request->size, request->entry);
    for (const cs_insn *at = code.instructions; at < code.instructions + code.count; at++) {
        const cs_x86_op *operand = at->detail->x86.operands;
        if (cs_insn_group(capstone, at, CS_GRP_JUMP) && operand->type == X86_OP_IMM &&
            (uintptr_t)operand->imm > moved->start && (uintptr_t)operand->imm < moved->end)
            cr_assert_fail("%s: a branch lands in the patch", name);
    }
    cs_free(code.instructions, code.count);
}

/* False if it is refused. */
static bool move_and_verify(const char *name, const struct patch_site *request)
{
    struct moved moved;
    const char *reason = move_entry(request, request->entry - DISTANCE, &moved);
    if (reason) {
        cr_assert_str_not_empty(reason);
        cr_log_info("%s: %s", name, reason);
        return false;
    }
    assert_patch_fits(name, request, &moved);
    assert_equivalent(name, &moved, request->entry - DISTANCE);
    return true;
}

static module load(const char *soname)
{
    struct link_map *map = NULL;
    void *library = dlopen(soname, RTLD_NOW);
    if (!library)
        cr_skip_test("%s is not installed", soname);
    module in;
    cr_assert(dlinfo(library, RTLD_DI_LINKMAP, &map) == 0 && module_at((uintptr_t)map->l_ld, &in));
    return in;
}

/* Reads one line of `nm --format=posix`. False if it is no function of this module. */
static bool read_function(char *line, struct patch_site *request)
{
    char *fields = strchr(line, ' ');
    *fields++ = '\0';
    char type = *fields++;
    request->entry = request->in->dlpi_addr + strtoul(fields, &fields, 16);
    request->size = strtoul(fields, NULL, 16);
    if (type == 'i') {
        request->entry = ((uintptr_t(*)(void))request->entry)();
        request->size = 0;
    }
    return strchr("TWi", type) && module_segment(request->in, PT_LOAD, request->entry);
}

static void move_every_function(const char *soname)
{
    require_program("nm");
    cr_assert_null(decode_start());
    cr_assert_eq(cs_open(CS_ARCH_X86, CS_MODE_64, &capstone), CS_ERR_OK);
    cs_option(capstone, CS_OPT_DETAIL, CS_OPT_ON);
    module in = load(soname);
    struct run_result symbols =
        RUN(.argv = LIST("nm", "--dynamic", "--defined-only", "--format=posix", in.dlpi_name));
    assert_success(symbols);

    int long_enough = 0, moved = 0;
    for (char *line = strtok(symbols.out, "\n"); line; line = strtok(NULL, "\n")) {
        struct patch_site request = {.in = &in, .loops_allowed = true};
        if (!read_function(line, &request))
            continue;
        bool counts = request.size == 0 || request.size >= JUMP_SIZE;
        moved += move_and_verify(line, &request) && counts;
        long_enough += counts;
    }
    cr_log_info("%s: moved %d of %d", soname, moved, long_enough);
    cr_assert_geq(long_enough, FUNCTIONS_AT_LEAST);
    cr_assert_geq(100 * moved, MOVED_PERCENT * long_enough, "moved %d of %d", moved, long_enough);
}

Test(mover, libc)
{
    move_every_function("libc.so.6");
}

Test(mover, libstdcxx)
{
    move_every_function("libstdc++.so.6");
}

Test(mover, libxml2)
{
    move_every_function("libxml2.so.2");
}
