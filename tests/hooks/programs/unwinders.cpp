/* Throws and backtraces through hooked calls, with whichever unwinder the program is given. */
#include <pthread.h>
#include <ucontext.h>
#include <unwind.h>

#include "observe.h"

enum {
    ROUNDS = 200,
    THREADS = 3,
    FRAMES_MAX = 64
};

static __thread int destroyed;
static __thread void (*action)();

struct Guard {
    ~Guard()
    {
        destroyed++;
    }
};

extern "C" HOOKABLE int inner(int request)
{
    Guard guard;
    action();
    return request;
}

/* A tail call, so that one return passes through two hooks. */
extern "C" __attribute__((noinline)) int outer(int request)
{
    return inner(request + 1);
}

static void fail()
{
    throw 7;
}

/* The call after each exception shows that the same site still returns to the right place. */
static void *catch_directly(void *function)
{
    int caught = 0, returned = 0;
    for (int i = 0; i < 2 * ROUNDS; i++) {
        action = i % 2 ? [] {} : fail;
        try {
            returned += reinterpret_cast<int (*)(int)>(opaque(function))(1) > 0;
        } catch (int number) {
            caught += number == 7;
        }
        CHECK(!*scope_name());
    }
    CHECK(caught == ROUNDS && returned == ROUNDS && destroyed == 2 * ROUNDS);
    return nullptr;
}

CASE(throws)
{
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        CHECK_EQ(pthread_create(&threads[i], nullptr, catch_directly,
                                reinterpret_cast<void *>(i ? inner : outer)),
                 0);
    for (pthread_t thread : threads)
        CHECK_EQ(pthread_join(thread, nullptr), 0);
    puts("done");
}

/* The switch ends the call's scope before the exception leaves it. */
CASE(throws_after_a_switch)
{
    for (int i = 0; i < ROUNDS; i++) {
        action = [] {
            static ucontext_t here;
            swapcontext(&here, static_cast<ucontext_t *>(opaque(&here)));
            fail();
        };
        try {
            inner(i);
            CHECK(!"it returned");
        } catch (int) {
            CHECK_EQ(destroyed, i + 1);
        }
    }
    puts("done");
}

static uintptr_t frames[FRAMES_MAX];
static size_t depth;

static _Unwind_Reason_Code note_frame(_Unwind_Context *context, void *)
{
    CHECK(depth < FRAMES_MAX);
    frames[depth++] = _Unwind_GetIP(context);
    return _URC_NO_REASON;
}

extern "C" HOOKABLE void look_back()
{
    _Unwind_Backtrace(note_frame, nullptr);
}

extern "C" HOOKABLE int dispatch()
{
    action = look_back;
    return outer(1) + 1;
}

/* Prints the program's own frames, by their distance from one of its functions. */
CASE(backtrace)
{
    dispatch();
    for (size_t i = 0; i < depth; i++) {
        long distance = static_cast<long>(frames[i] - reinterpret_cast<uintptr_t>(dispatch));
        if (labs(distance) < static_cast<long>(64 * KIB))
            printf("%ld\n", distance);
    }
}

int main(int argc, char **argv)
{
    return run_case(argc, argv);
}
