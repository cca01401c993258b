// exits WAY: leaves `handler` 10,000 times by something other than its return. Each time, an
// allocation made inside is handed to the caller, which checks and frees it.
#include <csetjmp>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <pthread.h>
#include <stdexcept>
#include <string>
#include <unistd.h>

#include "observe.h"

namespace
{

constexpr int rounds = 10000;
constexpr int warm_rounds = 1000;
constexpr size_t handed_size = 2000;
constexpr size_t message_size = 100;
constexpr int mark = 7;

void *handed;
int unwound, cleaned, caught;
sigjmp_buf landing;

// Counts the frames that an unwinder passes, above and below the hooked one.
struct witness {
    witness() = default;
    witness(const witness &) = delete;
    witness &operator=(const witness &) = delete;
    ~witness()
    {
        unwound++;
    }
};

} // namespace

extern "C" HOOKABLE void handler(void (*leave)())
{
    scribble();
    handed = marked(handed_size, mark);
    on_scope_end([](void *) { cleaned++; }, nullptr);
    leave();
}

// A second function to hook, so that one jump leaves two scopes.
extern "C" HOOKABLE void outer(void (*leave)())
{
    handler(leave);
    CHECK(!"returned");
}

extern "C" HOOKABLE void overwriter()
{
    scribble();
}

namespace
{

void throw_message()
{
    witness inside;
    throw std::runtime_error(std::string(message_size, 'm'));
}

void by_throw()
{
    try {
        witness outside;
        outer(throw_message);
    } catch (const std::runtime_error &error) {
        overwriter();
        caught += error.what() == std::string(message_size, 'm');
    }
}

void jump()
{
    siglongjmp(landing, 1);
}

void by_longjmp()
{
    if (sigsetjmp(landing, 0))
        caught++;
    else
        outer(jump);
}

void by_longjmp_from_signal()
{
    CHECK(std::signal(SIGUSR1, [](int) { jump(); }) != SIG_ERR);
    if (sigsetjmp(landing, 1))
        caught++;
    else
        outer([] { CHECK(std::raise(SIGUSR1) == 0); });
}

void on_thread(void (*leave)(), void *expected)
{
    auto start = [](void *leave) -> void * {
        witness outside;
        outer(reinterpret_cast<void (*)()>(leave));
        return nullptr;
    };
    pthread_t thread;
    void *result = nullptr;
    CHECK(pthread_create(&thread, nullptr, start, reinterpret_cast<void *>(leave)) == 0);
    CHECK(pthread_join(thread, &result) == 0);
    caught += result == expected;
}

void exit_thread()
{
    witness inside;
    pthread_exit(&landing);
}

void cancel_thread()
{
    witness inside;
    pthread_cancel(pthread_self());
    pause();
}

const struct {
    const char *name;
    void (*run)();
} ways[] = {
    {"throw", by_throw},
    {"longjmp", by_longjmp},
    {"signal", by_longjmp_from_signal},
    {"pthread_exit", [] { on_thread(exit_thread, &landing); }},
    {"cancel", [] { on_thread(cancel_thread, PTHREAD_CANCELED); }},
};

void repeat(void (*run)())
{
    for (int round = 1; round <= rounds; round++) {
        run();
        CHECK(std::strcmp(scope_name(), "") == 0);
        CHECK(cleaned == 0 || cleaned == round);
        overwriter();
        free_marked(handed, handed_size, mark);
        if (round == warm_rounds || round == rounds)
            check_flat();
    }
}

} // namespace

int main(int argc, char **argv)
{
    CHECK(argc == 2);
    for (const auto &way : ways)
        if (std::strcmp(way.name, argv[1]) == 0)
            repeat(way.run);
    std::printf("caught=%d unwound=%d\n", caught, unwound);
    dprintf(STDERR_FILENO, "cleaned=%d\n", cleaned);
}
