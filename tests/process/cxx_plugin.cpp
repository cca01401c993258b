// A C++ plug-in for a C host. One build of it replaces new and delete.
#include <new>

#include "program.h"

#ifdef REPLACE_NEW

void *operator new(size_t size)
{
    return malloc(size);
}

void operator delete(void *memory) noexcept
{
    free(memory);
}

void operator delete(void *memory, size_t) noexcept
{
    free(memory);
}

#endif

extern "C" void use_new()
{
    delete static_cast<int *>(opaque(new int));
}
