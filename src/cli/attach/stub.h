/*
 * The stub is what a borrowed thread runs, in each processor's stub.S. It makes the calls that the
 * command asks for, and restores everything. It never waits for the command, so it ends well if
 * that is killed.
 */
#ifndef CLI_ATTACH_STUB_H
#define CLI_ATTACH_STUB_H

/* The stub maps its stack, and above that a struct stub_call, the saved vectors, and room. */
#define STUB_STACK (256 << 10)
#define STUB_VECTORS 4096
#define STUB_ROOM (16 << 10)
#define STUB_MAPPED (STUB_STACK + STUB_ROOM + (64 << 10))

/* Every signal but 33. glibc's setuid waits for each thread to take that, with a lock of dlopen's.
 */
#define STUB_BLOCKED 0xfffffffeffffffff

/* In place of ATTACH_QUESTION. */
#define STUB_READY 0x706f6f72
#define STUB_DONE 0x706f6f64

#ifndef __ASSEMBLER__

#include <stdint.h>

struct stub_call {
    uint64_t function; /* 0 ends the stub */
    uint64_t arguments[2];
    uint64_t opens; /* 1 if the result is a descriptor */
    uint64_t result;
    uint64_t descriptor; /* closed at the end */
};

#endif
#endif
