/* What the parts of the attached program, and the tests, agree on. */
#ifndef TESTS_ATTACH_HOST_H
#define TESTS_ATTACH_HOST_H

#include "program.h"

enum {
    WORD_SIZE = 8, /* of a request, padded with NULs */
    LEAK_SIZE = 12 << 10
};

#ifdef __cplusplus
extern "C" {
#endif

/* Returns at the word "quit". `wait_for` may be NULL. */
void host_serve(const char *fifo, void (*wait_for)(int fd));

void host_handle(const char *word, char *answer);

/* These use malloc and free, unless the program defines them again. */
void host_lose(void);
void *host_allocate(size_t size);
void host_free(void *memory);

/* Fills the registers, the flags and the red zone, spins, and says whether they are unchanged. */
int host_registers_survive(long spins);

/* Hooking it overwrites instructions that a thread which calls it is nearly always in. */
void host_dawdle(void);

#ifdef __cplusplus
}
#endif

#endif
