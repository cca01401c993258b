// A user's C++ program. It succeeds only if its new came from a pool.
#include <poolscope.hpp>

int main()
{
    poolscope::scope guard("hello");
    int *volatile number = new int;
    delete number;
    pool_scope_stats stats;
    return pool_scope_get_stats(guard.get(), &stats) != 0 || stats.pooled != 1;
}
