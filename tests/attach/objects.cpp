/* A C++ host, whose other thread uses each kind of new and delete, and throws, without pause. */
#include <atomic>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "host.h"

namespace
{

struct alignas(128) aligned {
    uint64_t key;
};

struct entry {
    std::string text;
    std::unique_ptr<char[]> array;
    std::unique_ptr<aligned> over;
    std::unique_ptr<uint64_t> quiet;
};

std::atomic<bool> is_over;

/* In an executable that is not position-independent, this is an address in its own PLT. */
void (*volatile saved_free)(void *);

void renew(entry &one, uint64_t key, size_t size)
{
    CHECK(!one.over || (one.over->key == key && *one.quiet == key &&
                        is_filled(one.array.get(), (int)key, one.text.size()) &&
                        is_filled(one.text.data(), (int)key, one.text.size())));
    one.text = std::string(size, (char)key);
    one.array.reset((char *)memset(new char[size], (int)key, size));
    one.over.reset(new aligned{key});
    one.quiet.reset(new (std::nothrow) uint64_t(key));
    CHECK((uintptr_t)opaque(one.over.get()) % alignof(aligned) == 0);
    saved_free(malloc(size));
}

void churn()
{
    std::map<uint64_t, entry> entries;
    for (uint64_t seed = 1; !is_over;) {
        uint64_t key = random_below(&seed, 500);
        try {
            renew(entries[key], key, random_below(&seed, 2000));
            if (key % 16 == 0)
                throw std::runtime_error(entries[key].text);
        } catch (const std::runtime_error &) {
            entries.erase(key);
        }
    }
}

} // namespace

void host_lose(void)
{
    opaque(memset(new char[LEAK_SIZE], 1, LEAK_SIZE)); // NOLINT(*NewDeleteLeaks): the test's leak
}

void *host_allocate(size_t size)
{
    return ::operator new(size);
}

void host_free(void *memory)
{
    ::operator delete(memory);
}

CASE(has_objects)
{
    saved_free = free;
    std::thread other(churn);
    host_serve(arguments[0], nullptr);
    is_over = true;
    other.join();
}
