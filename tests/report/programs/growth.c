/* A server that grows by known amounts, in each of the ways that the account tells apart. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <poolscope.h>
#include <stddef.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "program.h"

#define KEPT_APART __attribute__((noinline))

enum {
    ROUNDS = 200
};

static void *volatile cache[ROUNDS], *volatile arenas[ROUNDS];

static char *map(size_t size, int protection)
{
    char *start = mmap(NULL, size, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(start != MAP_FAILED);
    return start;
}

KEPT_APART static void lose(void)
{
    for (int i = 0; i < 10; i++)
        opaque(memset(opaque(malloc(10 * KIB)), 1, 10 * KIB));
}

KEPT_APART static void remember(int round)
{
    cache[round] = memset(opaque(malloc(150 * KIB)), 1, 150 * KIB);
}

/* As a runtime does: it reserves more than it needs, trims that, and fills only a part. */
KEPT_APART static void grow_arena(int round)
{
    char *start = map(MIB, PROT_NONE);
    CHECK(munmap(start, 256 * KIB) == 0 && munmap(start + 768 * KIB, 256 * KIB) == 0);
    CHECK(mprotect(start + 256 * KIB, 512 * KIB, PROT_READ | PROT_WRITE) == 0);
    arenas[round] = memset(start + 256 * KIB, 1, 200 * KIB);
}

KEPT_APART static void use_scratch(void)
{
    char *start = memset(map(128 * KIB, PROT_READ | PROT_WRITE), 1, 128 * KIB);
    start = mremap(start, 128 * KIB, MIB, MREMAP_MAYMOVE);
    CHECK(start != MAP_FAILED && munmap(start, MIB) == 0);
}

KEPT_APART static void move_break(void)
{
    char *start = sbrk(64 * KIB);
    CHECK((intptr_t)start != -1);
    memset(start, 1, 64 * KIB);
}

static void serve(int round, int kind)
{
    static const char *const labels[] = {"/leak", "/cache", "/arena", "/scratch", "/raw"};
    POOL_SCOPE(scope, "serve");
    if (kind == 0)
        lose();
    else if (kind == 1)
        remember(round);
    else if (kind == 2)
        grow_arena(round);
    else if (kind == 3)
        use_scratch();
    else
        move_break();
    pool_scope_label(labels[kind]);
}

/* Each round: 100 KiB leaked, 150 held, 200 mapped, and 64 that nothing can explain. */
CASE(grows)
{
    prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
    for (int round = 0; round < ROUNDS; round++)
        for (int kind = 0; kind < 5; kind++)
            serve(round, kind);
}

KEPT_APART static char *borrow(void)
{
    char *start = mmap(NULL, 4 * MIB, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(start != MAP_FAILED);
    return memset(start, 1, 4 * MIB);
}

/* One request keeps a mapping for a while, early on. At exit the arenas are unmapped too. */
CASE(hands_back)
{
    char *borrowed = NULL;
    for (int round = 0; round < ROUNDS; round++) {
        POOL_SCOPE(scope, "serve");
        usleep(1000); /* readings are taken by the clock */
        if (round == 10)
            borrowed = borrow();
        else if (round == 60)
            CHECK(munmap(borrowed, 4 * MIB) == 0);
        grow_arena(round);
    }
    for (int round = 0; round < ROUNDS; round++)
        CHECK(munmap(arenas[round], 200 * KIB) == 0);
}

/* Runs a program under a filter that kills it for mincore. */
CASE(filtered)
{
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_mincore, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER,
                &(struct sock_fprog){COUNT_OF(rules), rules}) == 0);
    CHECK(execv(arguments[0], arguments) == 0);
}

/* It keeps 40 MiB, and touches none of it. */
CASE(reserves)
{
    for (int round = 0; round < 10; round++) {
        POOL_SCOPE(scope, "serve");
        cache[round] = malloc(4 * MIB);
    }
}
