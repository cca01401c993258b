/* Asks new for too much. Unless CAUGHT is bad_alloc, a static runtime lacks that class. */
#include <cstdio>
#include <new>

#ifndef CAUGHT
#define CAUGHT std::bad_alloc
#endif

static int handled;

static void give_up()
{
    handled++;
    std::set_new_handler(nullptr);
}

extern "C" void serve()
{
    std::set_new_handler(give_up);
    volatile std::size_t size = ~std::size_t() / 4;
    try {
        char *volatile buffer = new char[size];
        delete[] buffer;
    } catch (const CAUGHT &error) {
        std::printf("handled %d, caught %s\n", handled, error.what());
    }
}
