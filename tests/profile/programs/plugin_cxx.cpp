// C++ for a C program to load.
#include <pthread.h>
#include <stdexcept>
#include <unistd.h>
#include <vector>

#include "program.h"

namespace shop
{

template <typename Item> struct Basket {
    __attribute__((always_inline)) static Item *make_item()
    {
        return static_cast<Item *>(opaque(new Item[25])); // the inlined line
    }

    __attribute__((noinline)) void fill()
    {
        delete[] make_item(); // the calling line
        std::vector<Item> items(opaque_size(1000));
        opaque(items.data());
    }
};

} // namespace shop

namespace
{

struct Witness {
    bool *unwound;
    explicit Witness(bool *flag) : unwound(flag)
    {
    }
    ~Witness()
    {
        *unwound = true;
    }
};

void *wait_for_cancellation(void *unwound)
{
    Witness witness(static_cast<bool *>(unwound));
    for (;;)
        pause();
}

} // namespace

extern "C" void plugin_work()
{
    shop::Basket<int>().fill();
}

extern "C" void plugin_throw()
{
    bool unwound = false;
    try {
        Witness witness(&unwound);
        throw std::runtime_error("thrown");
    } catch (const std::runtime_error &error) {
        CHECK(unwound && strcmp(error.what(), "thrown") == 0);
    }
}

extern "C" void plugin_cancel()
{
    bool unwound = false;
    pthread_t thread;
    void *result = nullptr;
    CHECK_EQ(pthread_create(&thread, nullptr, wait_for_cancellation, &unwound), 0);
    CHECK(pthread_cancel(thread) == 0 && pthread_join(thread, &result) == 0);
    CHECK(result == PTHREAD_CANCELED && unwound);
}
