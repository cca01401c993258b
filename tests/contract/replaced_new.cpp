// Replaces only the basic forms of new and delete. The standard has the others call these.
#include <new>

#include "scopes.h"

namespace
{

// An offset makes a pointer that reaches the wrong delete fatal.
const size_t offset = 256;
const std::align_val_t wide{offset};
int news, deletes;

void *make(size_t size)
{
    char *memory = static_cast<char *>(aligned_alloc(offset, size + offset));
    if (!memory)
        throw std::bad_alloc();
    news++;
    return memory + offset;
}

void destroy(void *memory)
{
    deletes++;
    free(static_cast<char *>(opaque(memory)) - offset);
}

void use_the_other_forms()
{
    news = deletes = 0;
    operator delete(opaque(operator new(SMALL, std::nothrow)), SMALL);
    operator delete(opaque(operator new(SMALL, std::nothrow)), std::nothrow);
    operator delete[](opaque(operator new[](SMALL)));
    operator delete[](opaque(operator new[](SMALL)), SMALL);
    operator delete[](opaque(operator new[](SMALL, std::nothrow)), std::nothrow);
    operator delete(opaque(operator new(SMALL, wide, std::nothrow)), SMALL, wide);
    operator delete(opaque(operator new(SMALL, wide, std::nothrow)), wide, std::nothrow);
    operator delete[](opaque(operator new[](SMALL, wide)), wide);
    operator delete[](opaque(operator new[](SMALL, wide)), SMALL, wide);
    operator delete[](opaque(operator new[](SMALL, wide, std::nothrow)), wide, std::nothrow);
    CHECK(!operator new[](opaque_size(SIZE_MAX / 4), std::nothrow));
    CHECK_EQ(news, 10);
    CHECK_EQ(deletes, 10);
}

} // namespace

void *operator new(size_t size)
{
    return make(size);
}

void *operator new(size_t size, std::align_val_t)
{
    return make(size);
}

void operator delete(void *memory) noexcept
{
    destroy(memory);
}

void operator delete(void *memory, std::align_val_t) noexcept
{
    destroy(memory);
}

int main()
{
    use_the_other_forms();
    POOL_SCOPE(scope, "request");
    use_the_other_forms();
    CHECK_LE(10, stats_of(scope).pooled);
}
