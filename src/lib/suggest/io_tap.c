#include "suggest/io_tap.h"

#include <errno.h>
#include <sys/socket.h>
#include <sys/uio.h>

#include "scope/mode.h"
#include "suggest/quiesce.h"
#include "suggest/stream.h"
#include "suggest/suggest.h"
#include "suggest/view.h"

/* What a function does, and where its data is. The descriptor is its first argument. */
enum shape {
    READS = 1,
    WRITES = 2,
    IN_BUFFER = 4,   /* the second argument */
    IN_VECTOR = 8,   /* the second, with its length in the third */
    IN_MESSAGE = 16, /* the second */
    FLAGS_THIRD = 32,
    FLAGS_FOURTH = 64,
    ACCEPTS = 128,
    CLOSES = 256,
    WAITS = 512,
    POLLS = 1024 /* the second argument is the number of descriptors */
};

#define EACH_WRAPPED(X)                           \
    X(read, READS | IN_BUFFER)                    \
    X(readv, READS | IN_VECTOR)                   \
    X(recv, READS | IN_BUFFER | FLAGS_FOURTH)     \
    X(recvfrom, READS | IN_BUFFER | FLAGS_FOURTH) \
    X(recvmsg, READS | IN_MESSAGE | FLAGS_THIRD)  \
    X(write, WRITES | IN_BUFFER)                  \
    X(writev, WRITES | IN_VECTOR)                 \
    X(send, WRITES)                               \
    X(sendto, WRITES)                             \
    X(sendmsg, WRITES)                            \
    X(sendfile, WRITES)                           \
    X(accept, ACCEPTS)                            \
    X(accept4, ACCEPTS)                           \
    X(close, CLOSES)                              \
    X(__close_nocancel, CLOSES)                   \
    X(epoll_wait, WAITS)                          \
    X(epoll_pwait, WAITS)                         \
    X(select, WAITS)                              \
    X(pselect, WAITS)                             \
    X(poll, POLLS)                                \
    X(ppoll, POLLS)

/* None has more than six arguments, and all are integers or pointers. */
struct arguments {
    long first, second, third, fourth, fifth, sixth;
};
typedef long io_function(long, long, long, long, long, long);

static void note_data(enum shape shape, const struct arguments *given, size_t size)
{
    void (*note)(int, struct slice) = shape & READS ? stream_read : stream_written;
    /* With these flags the data comes again, or the result is not the length of what came. */
    long flags = shape & FLAGS_THIRD ? given->third : shape & FLAGS_FOURTH ? given->fourth : 0;
    if (flags & (MSG_PEEK | MSG_TRUNC | MSG_ERRQUEUE))
        return;
    struct iovec whole = {(void *)given->second, shape & IN_BUFFER ? size : 0};
    const struct iovec *parts = &whole;
    size_t count = 1;
    if (shape & IN_VECTOR) {
        parts = (const struct iovec *)given->second;
        count = (size_t)(int)given->third;
    } else if (shape & IN_MESSAGE) {
        parts = ((const struct msghdr *)given->second)->msg_iov;
        count = ((const struct msghdr *)given->second)->msg_iovlen;
    }
    for (size_t i = 0; i < count && size > 0; i++) {
        struct slice data = {parts[i].iov_base, min_size(parts[i].iov_len, size)};
        note((int)given->first, data);
        size -= data.length;
    }
}

static void note(enum shape shape, const struct arguments *given, long result)
{
    if (shape & (READS | WRITES) && result > 0)
        note_data(shape, given, (size_t)result);
    else if (shape & ACCEPTS && (int)result >= 0)
        stream_accepted((int)result);
    else if (shape & CLOSES)
        stream_closed((int)given->first);
    else if (shape & WAITS || (shape & POLLS && given->second > 1))
        suggest_look(SUGGEST_WAITS);
}

static void note_safely(enum shape shape, const struct arguments *given, long result)
{
    if (mode.busy || !view)
        return;
    if (load_relaxed(&quiesce_wanted))
        quiesce_wait(NULL);
    int saved = errno;
    mode_set_busy();
    note(shape, given, result);
    mode_clear_busy();
    errno = saved;
}

/* A descriptor is forgotten before it is closed, while no other thread can have its number. */
static long pass(io_function *original, enum shape shape, const struct arguments *given)
{
    if (shape & CLOSES)
        note_safely(shape, given, 0);
    long result = original(given->first, given->second, given->third, given->fourth, given->fifth,
                           given->sixth);
    if (!(shape & CLOSES))
        note_safely(shape, given, result);
    return result;
}

#define DEFINE(name, shape)                                                                       \
    static const void *next_of_##name;                                                            \
    static long wrapper_of_##name(long a, long b, long c, long d, long e, long f)                 \
    {                                                                                             \
        return pass((io_function *)next_of_##name, shape, &(struct arguments){a, b, c, d, e, f}); \
    }
EACH_WRAPPED(DEFINE)

void io_tap_start(void)
{
#define DESCRIBE(name, shape) {#name, (const void *)wrapper_of_##name, &next_of_##name, shape},
    static const struct {
        const char *name;
        const void *wrapper, **next;
        enum shape shape;
    } wrapped[] = {EACH_WRAPPED(DESCRIBE)};
    /* These are only candidates: a stripped program may have no other name for its loop. */
    static const char *const readers[] = {"fgets",    "fgets_unlocked", "__fgets_chk", "getline",
                                          "getdelim", "__getdelim",     "fopen",       "open"};

    for (size_t i = 0; i < LENGTH(wrapped); i++) {
        struct probe *probe =
            probe_library_function(module_find_beside(module_libc(), wrapped[i].name));
        if (!probe)
            continue;
        repatch_wrap(&probe->repatch, wrapped[i].wrapper, wrapped[i].next);
        if (wrapped[i].shape & (WAITS | POLLS))
            probe_mark(probe, SUGGEST_WAITS);
        if (wrapped[i].shape & (READS | WRITES))
            probe_mark(probe, SUGGEST_IN_HANDLER);
        if (wrapped[i].shape & (CLOSES | WRITES))
            probe_mark(probe, SUGGEST_LATE);
    }
    for (size_t i = 0; i < LENGTH(readers); i++)
        probe_library_function(module_find(readers[i], MODULE_FIRST).address);
}
