#include "harness.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "life/life.h"
#include "profile/pause.h"
#include "program.h"
#include "route/alloc.h"

/* The linker's --wrap sends calls of NAME to wrap_NAME, which reaches the original as real_NAME. */
#define WRAP(result, name, ...)                               \
    result real_##name(__VA_ARGS__) __asm__("__real_" #name); \
    result wrap_##name(__VA_ARGS__) __asm__("__wrap_" #name); \
    result wrap_##name(__VA_ARGS__)

struct fault mmap_fault, heap_fault;
atomic_long heap_allocations;

/* Relaxed, here and below: an ordering between threads would hide races from the sanitizer. */
static bool strikes(struct fault *fault)
{
    long call = atomic_fetch_add_explicit(&fault->calls, 1, memory_order_relaxed) + 1;
    if (call < fault->first || call > fault->last)
        return false;
    errno = ENOMEM;
    return true;
}

/* ---- Above the library ---- */

WRAP(void *, malloc, size_t size)
{
    return alloc_malloc(size, CALLER);
}

WRAP(void *, calloc, size_t count, size_t size)
{
    return alloc_zeroed(count * size, SITE);
}

WRAP(void *, realloc, void *memory, size_t size)
{
    return alloc_realloc(memory, size, CALLER);
}

WRAP(void *, memalign, size_t alignment, size_t size)
{
    return alloc_any(ALLOC_MEMALIGN, size, alignment, SITE);
}

WRAP(void, free, void *memory)
{
    alloc_free(memory);
}

WRAP(size_t, malloc_usable_size, void *memory)
{
    return alloc_usable_size(memory);
}

WRAP(int, malloc_trim, size_t pad)
{
    (void)pad;
    return fallback_trim(false);
}

/* As `poolscope record` does. */
void flip_recording(void)
{
    if (process.options.profile[0])
        *(_Atomic uint32_t *)pause_word ^= PROFILE_PAUSED;
}

/* ---- Below it ---- */

static void count(long change)
{
    atomic_fetch_add_explicit(&heap_allocations, change, memory_order_relaxed);
}

static void *counted(void *memory)
{
    count(memory != NULL);
    return memory;
}

static void *heap_malloc(size_t size)
{
    return strikes(&heap_fault) ? NULL : counted(real_malloc(size));
}

static void *heap_calloc(size_t count, size_t size)
{
    return strikes(&heap_fault) ? NULL : counted(real_calloc(count, size));
}

static void *heap_memalign(size_t alignment, size_t size)
{
    return strikes(&heap_fault) ? NULL : counted(real_memalign(alignment, size));
}

static void *heap_realloc(void *memory, size_t size)
{
    return strikes(&heap_fault) ? NULL : real_realloc(memory, size);
}

static void heap_free(void *memory)
{
    count(-(memory != NULL));
    real_free(memory);
}

WRAP(void, heap_find, void)
{
    heap = (struct heap){.malloc = heap_malloc,
                         .calloc = heap_calloc,
                         .memalign = heap_memalign,
                         .realloc = heap_realloc,
                         .free = heap_free,
                         .usable_size = real_malloc_usable_size,
                         .found = true};
}

WRAP(const char *, heap_foreign_malloc, void)
{
    return NULL;
}

WRAP(void *, mmap, void *address, size_t size, int protection, int flags, int fd, off_t offset)
{
    return strikes(&mmap_fault) ? MAP_FAILED
                                : real_mmap(address, size, protection, flags, fd, offset);
}

/* The library makes bare system calls. Through libc's functions, the sanitizers hear of them. */
WRAP(long, syscall, long number, long a, long b, long c, long d, long e, long f)
{
    if (number == SYS_mmap)
        return (long)wrap_mmap((void *)a, b, (int)c, (int)d, (int)e, f);
    if (number == SYS_munmap)
        return munmap((void *)a, b);
    return real_syscall(number, a, b, c, d, e, f);
}

int main(int argc, char **argv)
{
    /* As the constructor would. That case arms its faults first. */
    if (argc > 1 && strcmp(argv[1], "faults") != 0)
        process_start();
    int status = run_case(argc, argv);
    life_exit();
    return status;
}
