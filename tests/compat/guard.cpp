// Uses a release's C++ header, linked or with POOL_SCOPE_WEAK. Prints whether it got a scope.
#include <cstdio>

#include RELEASED_HPP

int main()
{
    bool scoped;
    {
        poolscope::scope guard("old");
#if RELEASE_MINOR >= 2
        pool_scope_label("old");
#endif
        scoped = guard.get() != nullptr;
        int *volatile pooled = new int;
        delete pooled;
        poolscope::pause pause;
        int *volatile bypassed = new int;
        delete bypassed;
    }
    std::puts(scoped ? "scoped" : "plain");
}
