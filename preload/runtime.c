#include "runtime.h"

#include "module/module.h"
#include "sys/say.h"

#define EACH_PART(X)                         \
    X(get_handler, "_ZSt15get_new_handlerv") \
    X(allocate, "__cxa_allocate_exception")  \
    X(raise, "__cxa_throw")                  \
    X(bad_alloc_table, "_ZTVSt9bad_alloc")   \
    X(exception_table, "_ZTVSt9exception")   \
    X(derived_type_table, "_ZTVN10__cxxabiv120__si_class_type_infoE")

static void *find_later(const char *name, uintptr_t caller)
{
    void *own = module_find_beside((const void *)caller, name);
    return own ? own : module_find(name, MODULE_FIRST).address;
}

/* These weak references also make a program that is linked with us export its static runtime. */
#define DEFINE(part, name)                                           \
    extern char weak_##part[] __asm__(name) __attribute__((weak));   \
    static void *find_##part(uintptr_t caller)                       \
    {                                                                \
        return weak_##part ? weak_##part : find_later(name, caller); \
    }
EACH_PART(DEFINE)

new_handler *runtime_new_handler(uintptr_t caller)
{
    new_handler *(*get)(void) = find_get_handler(caller);
    return get ? get() : NULL;
}

void *runtime_function(const char *name)
{
    const void *shared = module_find("_ZSt15get_new_handlerv", MODULE_NEXT).address;
    return module_find_beside(shared, name);
}

/* The Itanium ABI's layouts, for std::exception and a class with that one base. */
struct runtime_table {
    intptr_t to_top;
    const void *type;
    void *destructors[2];
    const char *(*what)(void);
};

struct derived_type {
    const void *table;
    const char *name;
    const void *base;
};

static const char *what(void)
{
    return "std::bad_alloc";
}

/* A static runtime has the class only if the program names it. It may still catch the base. */
static const struct runtime_table *make_bad_alloc(uintptr_t caller)
{
    static struct derived_type type;
    static struct runtime_table table;
    const struct runtime_table *of_types = find_derived_type_table(caller);
    const struct runtime_table *of_base = find_exception_table(caller);
    if (!of_types || !of_base)
        return NULL;
    /* Threads that race here write the same values. */
    type = (struct derived_type){of_types->destructors, "St9bad_alloc", of_base->type};
    table =
        (struct runtime_table){0, &type, {of_base->destructors[0], of_base->destructors[1]}, what};
    return &table;
}

void runtime_throw_bad_alloc(uintptr_t caller)
{
    void *(*allocate)(size_t) = find_allocate(caller);
    void (*raise)(void *, const void *type, void *destructor) = find_raise(caller);
    const struct runtime_table *table = find_bad_alloc_table(caller);
    if (allocate && raise && (table || (table = make_bad_alloc(caller)))) {
        const void **exception = allocate(sizeof *exception);
        *exception = table->destructors;
        raise((void *)exception, table->type, NULL);
    }
    say_and_abort("operator new failed, and no C++ runtime can be found to throw bad_alloc");
}
