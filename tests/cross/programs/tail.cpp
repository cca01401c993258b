// tail WAY: unwinds out of three functions, each of which has jumped to the next.
#include <pthread.h>
#include <stdexcept>

#include "observe.h"

namespace
{

const char *way;

struct witness {
    ~witness()
    {
        printf("outside[%s]\n", scope_name());
    }
};

} // namespace

extern "C" HOOKABLE void third()
{
    printf("inside[%s] ", scope_name());
    if (strcmp(way, "throw") == 0)
        throw std::runtime_error("thrown");
    if (strcmp(way, "pthread_exit") == 0)
        pthread_exit(nullptr);
    pthread_cancel(pthread_self());
    pause();
}

extern "C" HOOKABLE void second()
{
    third();
}

extern "C" HOOKABLE void first()
{
    second();
}

int main(int argc, char **argv)
{
    CHECK(argc == 2);
    way = argv[1];
    auto start = [](void *) -> void * {
        try {
            witness outside;
            first();
        } catch (const std::runtime_error &error) {
            CHECK(strcmp(error.what(), "thrown") == 0);
        }
        return nullptr;
    };
    pthread_t thread;
    CHECK(pthread_create(&thread, nullptr, start, nullptr) == 0);
    CHECK(pthread_join(thread, nullptr) == 0);
}
