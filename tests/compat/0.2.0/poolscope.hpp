// RAII guards for poolscope, for C++11 and later. They also work with POOL_SCOPE_WEAK.
#ifndef POOLSCOPE_HPP
#define POOLSCOPE_HPP

#include <exception>

#include "poolscope.h"

namespace poolscope
{

// Begins a scope, and ends it with the guard. An exception that leaves it keeps the survivors,
// since the exception and its message are among them.
class scope
{
  public:
    explicit scope(const char *name = nullptr) noexcept : scope_(pool_scope_begin(name))
    {
    }

#ifndef POOL_SCOPE_WEAK
    explicit scope(const pool_scope_options &options) noexcept : scope_(pool_scope_create(&options))
    {
        pool_scope_enter(scope_);
    }
#endif

    scope(const scope &) = delete;
    scope &operator=(const scope &) = delete;

    ~scope()
    {
        // The library asks the shared C++ runtime too, but cannot see one that is linked in.
        if (in_flight() > in_flight_at_start_)
            pool_scope_end_keeping(scope_);
        else
            pool_scope_end(scope_);
    }

    // NULL if the scope could not be created: malloc then stays where it was.
    pool_scope *get() const noexcept
    {
        return scope_;
    }

  private:
#ifdef __cpp_lib_uncaught_exceptions
    static int in_flight() noexcept
    {
        return std::uncaught_exceptions();
    }
    int in_flight_at_start_ = in_flight();
#else
    static int in_flight() noexcept
    {
        return std::uncaught_exception() ? 1 : 0;
    }
    int in_flight_at_start_ = 0;
#endif
    pool_scope *scope_;
};

// Sends this thread's allocations to the heap for as long as the guard lives.
class pause
{
  public:
    pause() noexcept
    {
        pool_scope_pause();
    }

    pause(const pause &) = delete;
    pause &operator=(const pause &) = delete;

    ~pause()
    {
        pool_scope_resume();
    }
};

} // namespace poolscope

#endif // POOLSCOPE_HPP
