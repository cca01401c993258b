// C++: every form of new and delete, their failures, and exceptions that leave a scope.
#include <exception>
#include <new>
#include <stdexcept>
#include <string>

#include "scopes.h"

namespace
{

const std::align_val_t wide{256};
const size_t absurd = SIZE_MAX / 4;

struct form {
    void *(*make)(size_t);
    void (*destroy)(void *, size_t);
    size_t alignment;
};

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments complete the operators' names
#define FORM(make, destroy, alignment)                                                      \
    {                                                                                       \
        [](size_t size) { return operator make; },                                          \
            [](void *memory, [[maybe_unused]] size_t size) { operator destroy; }, alignment \
    }
// NOLINTEND(bugprone-macro-parentheses)

const form throwing_forms[] = {
    FORM(new (size), delete (memory), 16),
    FORM(new (size), delete (memory, size), 16),
    FORM(new[](size), delete[](memory), 16),
    FORM(new[](size), delete[](memory, size), 16),
    FORM(new (size, wide), delete (memory, wide), 256),
    FORM(new (size, wide), delete (memory, size, wide), 256),
    FORM(new[](size, wide), delete[](memory, wide), 256),
    FORM(new[](size, wide), delete[](memory, size, wide), 256),
};

const form nothrow_forms[] = {
    FORM(new (size, std::nothrow), delete (memory, std::nothrow), 16),
    FORM(new[](size, std::nothrow), delete[](memory, std::nothrow), 16),
    FORM(new (size, wide, std::nothrow), delete (memory, wide, std::nothrow), 256),
    FORM(new[](size, wide, std::nothrow), delete[](memory, wide, std::nothrow), 256),
};

void check_pooled(const form &form)
{
    for (size_t size : {size_t{0}, size_t{SMALL}, size_t{LARGE}}) {
        void *outside = memset(form.make(size), 1, size);
        POOL_SCOPE(scope, "request");
        void *inside = memset(form.make(size), 2, size);
        CHECK((uintptr_t)inside % form.alignment == 0);
        CHECK((uintptr_t)outside % form.alignment == 0 || size == 0);
        CHECK_EQ(stats_of(scope).pooled, 1);
        form.destroy(opaque(outside), size);
        form.destroy(opaque(inside), size);
        form.destroy(opaque(nullptr), size);
        CHECK_EQ(stats_of(scope).live_bytes, 0);
    }
}

int handler_calls;

void give_up_at_the_third_call()
{
    if (++handler_calls % 3 == 0)
        std::set_new_handler(nullptr);
}

void throw_bad_alloc()
{
    handler_calls++;
    throw std::bad_alloc();
}

bool throws_bad_alloc(const form &form)
{
    try {
        opaque(form.make(absurd));
    } catch (const std::bad_alloc &) {
        return true;
    }
    return false;
}

void check_failures()
{
    handler_calls = 0;
    for (const form &form : throwing_forms) {
        std::set_new_handler(give_up_at_the_third_call);
        CHECK(throws_bad_alloc(form));
    }
    CHECK_EQ(handler_calls, 3 * COUNT_OF(throwing_forms));

    handler_calls = 0;
    std::set_new_handler(throw_bad_alloc);
    for (const form &form : nothrow_forms)
        CHECK(!form.make(absurd));
    CHECK_EQ(handler_calls, COUNT_OF(nothrow_forms));
}

char *reserve;

void free_the_reserve()
{
    CHECK(reserve);
    delete[] reserve;
    reserve = nullptr;
}

const size_t length = 200;

[[noreturn]] void fail()
{
    throw std::runtime_error(std::string(length, 'a'));
}

// Calls `request`, which must throw from inside a release scope that it ends.
void check_exception_survives(void (*request)())
{
    try {
        request();
    } catch (const std::exception &error) {
        CHECK(!pool_scope_current());
        overwrite_pools();
        CHECK(error.what() == std::string(length, 'a'));
        return;
    }
    CHECK(!"thrown");
}

} // namespace

CASE(every_form_is_pooled)
{
    for (const form &form : throwing_forms)
        check_pooled(form);
    for (const form &form : nothrow_forms)
        check_pooled(form);
}

CASE(new_fails_as_the_standard_says)
{
    check_failures();
    POOL_SCOPE(scope, "request");
    check_failures();
    pooled(SMALL, 1);
}

CASE(a_new_handler_makes_room_under_a_limit)
{
    pool_scope_options options = {};
    options.limit = 3 * LARGE / 2;
    pool_scope *scope = pool_scope_create(&options);
    pool_scope_enter(scope);
    reserve = new char[LARGE];
    std::set_new_handler(free_the_reserve);
    opaque(new char[LARGE]);
    CHECK(!reserve && stats_of(scope).pooled == 2);
    pool_scope_end(scope);
}

CASE(an_exception_unwinds_through_the_macro)
{
    check_exception_survives([] {
        POOL_SCOPE(scope, "request");
        fail();
    });
}

CASE(an_exception_is_rethrown_after_the_end)
{
    check_exception_survives([] {
        pool_scope *scope = pool_scope_begin("request");
        try {
            fail();
        } catch (...) {
            pool_scope_end(scope);
            throw;
        }
    });
}

CASE(exceptions_do_not_stop_release)
{
    long start = rss_kib();
    for (int i = 0; i < 5000; i++) {
        try {
            POOL_SCOPE(thrown_through, "request");
            fail();
        } catch (const std::exception &) {
            // The exception in hand is older than this scope.
            POOL_SCOPE(in_handler, "handler");
            pooled(LARGE, 1);
        }
        POOL_SCOPE(caught_inside, "request");
        pooled(LARGE, 1);
        try {
            fail();
        } catch (const std::exception &) {
        }
    }
    CHECK_LE(rss_kib() - start, 8 * KIB);
}
