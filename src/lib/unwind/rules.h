/* Runs DWARF's call frame instructions, to learn how to get from a frame to its caller's. */
#ifndef UNWIND_RULES_H
#define UNWIND_RULES_H

#include "common/compiler.h"

/* The CFA is the caller's stack pointer. */
struct rule {
    enum rule_kind {
        RULE_UNCHANGED,
        RULE_UNDEFINED,
        RULE_AT_OFFSET,     /* stored at the CFA plus `offset` */
        RULE_IS_OFFSET,     /* that sum itself */
        RULE_IS_REGISTER,   /* `column` plus `offset` */
        RULE_AT_EXPRESSION, /* stored where the expression says */
        RULE_IS_EXPRESSION
    } kind;
    uint32_t column;  /* for an expression, its length */
    uintptr_t offset; /* and its address */
};

struct rules {
    struct rule cfa, fp, return_address;
};

enum rules_found {
    RULES_NO_MODULE,
    RULES_NONE, /* nothing describes that code, or nothing that we understand */
    RULES_FOUND,
    RULES_SIGNAL /* found, and the caller did not call: it was interrupted */
};

/* For the instruction that holds `address`. It takes no lock. */
enum rules_found rules_at(uintptr_t address, struct rules *);

#endif
