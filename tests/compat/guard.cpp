// Uses the first release's C++ header, linked or with POOL_SCOPE_WEAK. Prints whether it got a
// scope.
#include <cstdio>

#include "0.1.0/poolscope.hpp"

int main()
{
    bool scoped;
    {
        poolscope::scope guard("old");
        scoped = guard.get() != nullptr;
        int *volatile pooled = new int;
        delete pooled;
        poolscope::pause pause;
        int *volatile bypassed = new int;
        delete bypassed;
    }
    std::puts(scoped ? "scoped" : "plain");
}
