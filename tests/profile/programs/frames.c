/* Allocations at the end of unusual stacks. Those that are sound print what libgcc makes of them.
 */
#include <alloca.h>
#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unwind.h>

#include "program.h"

#define FRAME __attribute__((noinline)) static
#define NO_TAIL_CALL __asm__ volatile("")

enum {
    WITNESS_BYTES = 7777,
    DEPTH_MAX = 128,
    OFTEN = 50 /* enough for the recorder to remember a stack */
};

#define STACK_BYTES (64 * KIB)

/* As its module's file counts addresses. One that was interrupted is given as if it had called. */
static _Unwind_Reason_Code print_frame(struct _Unwind_Context *context, void *depth)
{
    int interrupted;
    Dl_info symbol;
    struct link_map *module;
    uintptr_t address = _Unwind_GetIPInfo(context, &interrupted);
    if (address && (*(int *)depth)++ > 0) {
        /* qemu returns from a signal through a page that is no module's. */
        int known = dladdr1((void *)address, &symbol, (void **)&module, RTLD_DL_LINKMAP);
        printf("%lx ", address + (interrupted != 0) - (known ? module->l_addr : 0));
    }
    return *(int *)depth < DEPTH_MAX ? _URC_NO_REASON : _URC_END_OF_STACK;
}

/* Allocates, and prints its callers on a line. */
FRAME void witness(void)
{
    for (int i = 0; i < OFTEN; i++)
        free(opaque(malloc(WITNESS_BYTES)));
    _Unwind_Backtrace(print_frame, &(int){0});
    puts("");
}

static int compare(const void *a, const void *b)
{
    witness();
    return *(const char *)a - *(const char *)b;
}

FRAME void with_alloca(size_t size)
{
    opaque(alloca(size));
    witness();
    NO_TAIL_CALL;
}

FRAME void realigned(size_t size)
{
    _Alignas(256) char aligned[256];
    opaque(aligned);
    opaque(alloca(size));
    with_alloca(size);
    NO_TAIL_CALL;
}

/* Calls a function from a frame that only a general register can find, as the loader's stubs do. */
void call_from_other_base(void (*function)(void));
__asm__(".text; .type call_from_other_base, %function; call_from_other_base: .cfi_startproc;"
#ifdef __x86_64__
        "push %rbx; .cfi_adjust_cfa_offset 8; .cfi_offset %rbx, -16;"
        "mov %rsp, %rbx; .cfi_def_cfa_register %rbx; and $-64, %rsp; call *%rdi;"
        "mov %rbx, %rsp; pop %rbx; .cfi_def_cfa %rsp, 8; ret;"
#else
        "stp x19, x30, [sp, -16]!; .cfi_def_cfa_offset 16; .cfi_offset 19, -16; .cfi_offset 30, -8;"
        "mov x19, sp; .cfi_def_cfa_register 19; and sp, x19, -64; blr x0;"
        "mov sp, x19; ldp x19, x30, [sp], 16; .cfi_def_cfa sp, 0; ret;"
#endif
        ".cfi_endproc; .size call_from_other_base, . - call_from_other_base");

FRAME void large_frame(void)
{
    char room[300 * KIB];
    opaque(room);
    witness();
    opaque(room);
}

FRAME void recurse(int depth)
{
    if (depth > 0)
        recurse(depth - 1);
    else
        witness();
    NO_TAIL_CALL;
}

/* Its return address lies past the end of its caller. */
__attribute__((noreturn)) FRAME void leave(void)
{
    witness();
    exit(0);
}

static void *on_thread(void *unused)
{
    recurse(3);
    large_frame();
    return unused;
}

CASE(plain)
{
    char letters[] = "cab";
    pthread_t thread;
    qsort(letters, strlen(letters), 1, compare);
    realigned(opaque_size(100));
    large_frame();
    call_from_other_base(large_frame);
    recurse(300);
    CHECK(pthread_create(&thread, NULL, on_thread, NULL) == 0 && pthread_join(thread, NULL) == 0);
    CHECK_EQ(atexit(witness), 0);
    leave();
}

/* ---- Signals and coroutines ---- */

/* A stack between two pages that cannot be read. */
static char *map_stack(size_t size)
{
    char *low = mmap(NULL, size + 2 * STACK_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(low != MAP_FAILED && mprotect(low + STACK_BYTES, size, PROT_READ | PROT_WRITE) == 0);
    return low + STACK_BYTES;
}

static char *locked_page;

static void on_signal(int signal)
{
    if (signal == SIGUSR2)
        raise(SIGUSR1);
    if (signal == SIGSEGV)
        CHECK_EQ(mprotect(locked_page, 1, PROT_READ | PROT_WRITE), 0);
    witness();
    NO_TAIL_CALL;
}

/* Its very first instruction faults. */
FRAME void touch(volatile char *byte)
{
    *byte = 0;
}

CASE(signals)
{
    struct sigaction action = {.sa_handler = on_signal};
    CHECK(sigaction(SIGUSR2, &action, NULL) == 0 && sigaction(SIGSEGV, &action, NULL) == 0);
    action.sa_flags = SA_ONSTACK;
    CHECK_EQ(sigaction(SIGUSR1, &action, NULL), 0);
    raise(SIGUSR1);
    CHECK_EQ(sigaltstack(&(stack_t){.ss_sp = map_stack(STACK_BYTES), .ss_size = STACK_BYTES}, NULL),
             0);
    raise(SIGUSR2);
    touch(locked_page = map_stack(STACK_BYTES) + STACK_BYTES);
    NO_TAIL_CALL;
}

static void run_on(char *stack, void (*function)(void))
{
    ucontext_t caller, coroutine;
    CHECK_EQ(getcontext(&coroutine), 0);
    coroutine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK_BYTES};
    coroutine.uc_link = &caller;
    makecontext(&coroutine, function, 0);
    CHECK_EQ(swapcontext(&caller, &coroutine), 0);
}

static void coroutine(void)
{
    recurse(2);
    realigned(opaque_size(10));
    NO_TAIL_CALL;
}

CASE(coroutines)
{
    run_on(map_stack(STACK_BYTES), coroutine);
    run_on(opaque(malloc(STACK_BYTES)), coroutine);
}

/* ---- Stacks that lie ---- */

static uintptr_t false_frame, false_return;

/* Allocates while the frame pointer that it has saved, and perhaps its return address, are false.
 */
FRAME void liar(void)
{
    volatile uintptr_t *record = __builtin_frame_address(0);
    uintptr_t frame = record[0], address = record[1];
    record[0] = false_frame;
    record[1] = false_return ? false_return : address;
    free(opaque(malloc(10)));
    record[0] = frame;
    record[1] = address;
}

/* Its table finds its caller by the frame pointer. */
FRAME void misled(void)
{
    opaque(alloca(opaque_size(16)));
    liar();
    NO_TAIL_CALL;
}

CASE(lies)
{
    uint64_t seed = 1;
    uintptr_t *junk = (uintptr_t *)map_stack(STACK_BYTES), base = (uintptr_t)junk;
    const uintptr_t near[] = {0,
                              base,
                              base + STACK_BYTES,
                              (uintptr_t)&seed,
                              (uintptr_t)misled,
                              (uintptr_t)qsort,
                              (uintptr_t)sigaction,
                              (uintptr_t)malloc,
                              UINTPTR_MAX / 2};
#define ANY (near[random_below(&seed, COUNT_OF(near))] + random_below(&seed, 2 * KIB) - KIB)
    for (size_t i = 0; i < STACK_BYTES / sizeof *junk; i++)
        junk[i] = ANY & (i % 2 ? UINTPTR_MAX : ~(uintptr_t)7);
    for (int i = 0; i < 20000; i++) {
        false_frame = ANY & (i % 8 ? ~(uintptr_t)7 : UINTPTR_MAX);
        false_return = i % 2 ? ANY : 0;
        misled();
    }
}

/* A stack leads into its neighbour, which is there at first, and later is not. */
CASE(neighbour_goes)
{
    char *stack = map_stack(2 * STACK_BYTES), *neighbour = stack + STACK_BYTES;
    false_frame = (uintptr_t)neighbour + 64;
    run_on(stack, misled);
    CHECK_EQ(mprotect(neighbour, STACK_BYTES, PROT_NONE), 0);
    run_on(stack, misled);
}

CASE(no_libunwind_in_scope)
{
    CHECK(dlopen("libunwind.so.8", RTLD_LAZY | RTLD_NOLOAD));
    CHECK(!dlsym(RTLD_DEFAULT, "unw_backtrace"));
}
