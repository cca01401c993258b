// The guards of poolscope.hpp. Built linked as C++17, and weak as C++11 with a static runtime.
#include <poolscope.hpp>
#include <stdexcept>
#include <string>

#include "program.h"

namespace
{

const size_t length = 200;

void overwrite_pool()
{
    poolscope::scope guard("overwrite");
    for (int i = 0; i < 1000; i++)
        opaque(new std::string(length, 'x'));
}

} // namespace

CASE(pause_and_release)
{
    std::string *lasting;
    {
        poolscope::scope guard("request");
        CHECK(guard.get());
        opaque(new int);
        poolscope::pause pause;
        lasting = new std::string(length, 'a');
    }
    overwrite_pool();
    CHECK(*lasting == std::string(length, 'a'));
    delete lasting;
}

CASE(exception_leaves_two_scopes)
{
    bool caught = false;
    try {
        poolscope::scope outer("outer");
        poolscope::scope inner;
        throw std::runtime_error(std::string(length, 'a'));
    } catch (const std::exception &error) {
        overwrite_pool();
        caught = error.what() == std::string(length, 'a');
    }
    CHECK(caught);
}

#ifdef POOL_SCOPE_WEAK

CASE(without_the_library)
{
    poolscope::scope guard("request");
    poolscope::pause pause;
    CHECK(!guard.get());
}

#else

CASE(options)
{
    pool_scope_options options = {};
    options.name = "limited";
    options.limit = KIB;
    bool refused = false;
    try {
        poolscope::scope guard(options);
        CHECK(pool_scope_current() == guard.get());
        CHECK(strcmp(pool_scope_name(guard.get()), "limited") == 0);
        opaque(new char[MIB]);
    } catch (const std::bad_alloc &) {
        refused = true;
    }
    CHECK(refused && !pool_scope_current());

    options.block_size = 1;
    poolscope::scope failed(options);
    CHECK(!failed.get() && !pool_scope_current());
}

#endif
