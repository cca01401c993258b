/*
 * What the command and the library say to each other while the command has borrowed a thread.
 *
 * The command calls the library's ELF entry point with an order. The library does the work, and
 * asks a question wherever it needs the command. A question is a system call that does nothing, so
 * if the command has been killed, the library finds no answer and gives the order up.
 */
#ifndef COMMON_FORMAT_ATTACH_H
#define COMMON_FORMAT_ATTACH_H

/* The fifth argument of an rt_sigprocmask with no sets. The sixth points to the question. */
#define ATTACH_QUESTION 0x706f6f6c

#ifndef __ASSEMBLER__

#include <stdint.h>

enum {
    ATTACH_TEXT_MAX = 768,
    ATTACH_SETTINGS_MAX = 32 << 10,
    ATTACH_JUMP_MAX = 24,   /* bytes that one jump may overwrite */
    ATTACH_JUMPS_MAX = 96,  /* in one question */
    ATTACH_PLACE_SIZE = 128 /* of the code that one jump leads to */
};

enum attach_action {
    ATTACH_START = 1, /* with these settings in place of any that it has */
    ATTACH_STOP,
    ATTACH_ADD,    /* these settings to those that it has */
    ATTACH_RESTORE /* what it had before this command's ATTACH_ADD */
};

/* What the entry point returns. */
enum attach_outcome {
    ATTACH_AGAIN,   /* this thread was inside the library, or another has an order */
    ATTACH_REFUSED, /* as in every version */
    ATTACH_OBEYED,
    ATTACH_NEEDLESS /* there was nothing to stop */
};

struct attach_order {
    /* These two stay as they are in every version. */
    char version[32];
    char refusal[ATTACH_TEXT_MAX]; /* a clause, with its cure */

    uint32_t action;
    uint64_t number;                    /* the same in all the orders of one command, and not 0 */
    char settings[ATTACH_SETTINGS_MAX]; /* NAME=VALUE strings, and then an empty one */
};

/* New bytes for a function's entry. */
struct attach_jump {
    uint64_t address;
    uint32_t size;
    uint8_t bytes[ATTACH_JUMP_MAX];
};

enum attach_topic {
    ATTACH_SAY = 1, /* print `text` */
    ATTACH_MOVE,    /* prepare to divert a function, and change none of its code yet */
    ATTACH_WRITE,   /* write these jumps, in order, while no thread is in the way */
    ATTACH_HOLD,    /* keep the other threads stopped, from a moment when each one's word is zero */
    ATTACH_RELEASE
};

struct attach_question {
    uint32_t topic;
    uint32_t answered;          /* 1 if it was done */
    char text[ATTACH_TEXT_MAX]; /* the message, or else why it was not done */
    union {
        struct {
            uint64_t entry, replacement;
            uint64_t place;          /* executable, near `entry`, and the command's to fill */
            uint64_t original;       /* the answer: does what `entry` did */
            struct attach_jump jump; /* the answer */
        } move;
        struct {
            uint64_t jumps, count;
        } write;
        struct {
            uint64_t word; /* the asking thread's own, of 32 bits, in static TLS */
            uint64_t words,
                count; /* room for the addresses of the others'; then how many there are */
        } hold;
    };
};

#endif
#endif
