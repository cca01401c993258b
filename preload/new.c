/*
 * Every form of C++ new and delete, written in C so that the library needs no C++ runtime.
 *
 * A program may replace some forms and count on the standard's rule that the others call those. So
 * each form first asks whether anything is replaced, and if so follows that rule.
 */
#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#include "common/path.h"
#include "intercept/rebind.h"
#include "module/module.h"
#include "parts.h"
#include "route/alloc.h"
#include "runtime.h"

#define ALIGN "St11align_val_t"
#define NOTHROW "RKSt9nothrow_t"

/* Each form, its mangled name, the form that it calls by default, and what kind of body it has. */
#define EACH_FORM(X)                                                                     \
    X(NEW, "_Znwm", NEW, PLAIN_NEW)                                                      \
    X(NEW_ARRAY, "_Znam", NEW, PLAIN_NEW)                                                \
    X(NEW_NOTHROW, "_Znwm" NOTHROW, NEW, PLAIN_NEW)                                      \
    X(NEW_ARRAY_NOTHROW, "_Znam" NOTHROW, NEW_ARRAY, PLAIN_NEW)                          \
    X(ALIGNED_NEW, "_Znwm" ALIGN, ALIGNED_NEW, ALIGNING_NEW)                             \
    X(ALIGNED_NEW_ARRAY, "_Znam" ALIGN, ALIGNED_NEW, ALIGNING_NEW)                       \
    X(ALIGNED_NEW_NOTHROW, "_Znwm" ALIGN NOTHROW, ALIGNED_NEW, ALIGNING_NEW)             \
    X(ALIGNED_NEW_ARRAY_NOTHROW, "_Znam" ALIGN NOTHROW, ALIGNED_NEW_ARRAY, ALIGNING_NEW) \
    X(DELETE, "_ZdlPv", DELETE, ANY_DELETE)                                              \
    X(DELETE_ARRAY, "_ZdaPv", DELETE, ANY_DELETE)                                        \
    X(DELETE_SIZED, "_ZdlPvm", DELETE, ANY_DELETE)                                       \
    X(DELETE_ARRAY_SIZED, "_ZdaPvm", DELETE_ARRAY, ANY_DELETE)                           \
    X(DELETE_NOTHROW, "_ZdlPv" NOTHROW, DELETE, ANY_DELETE)                              \
    X(DELETE_ARRAY_NOTHROW, "_ZdaPv" NOTHROW, DELETE_ARRAY, ANY_DELETE)                  \
    X(ALIGNED_DELETE, "_ZdlPv" ALIGN, ALIGNED_DELETE, ANY_DELETE)                        \
    X(ALIGNED_DELETE_ARRAY, "_ZdaPv" ALIGN, ALIGNED_DELETE, ANY_DELETE)                  \
    X(ALIGNED_DELETE_SIZED, "_ZdlPvm" ALIGN, ALIGNED_DELETE, ANY_DELETE)                 \
    X(ALIGNED_DELETE_ARRAY_SIZED, "_ZdaPvm" ALIGN, ALIGNED_DELETE_ARRAY, ANY_DELETE)     \
    X(ALIGNED_DELETE_NOTHROW, "_ZdlPv" ALIGN NOTHROW, ALIGNED_DELETE, ANY_DELETE)        \
    X(ALIGNED_DELETE_ARRAY_NOTHROW, "_ZdaPv" ALIGN NOTHROW, ALIGNED_DELETE_ARRAY, ANY_DELETE)

_Static_assert(sizeof(size_t) == 8, "the names above spell size_t as unsigned long");

#define ENUMERATE(form, name, base, body) form,
enum new_form {
    EACH_FORM(ENUMERATE) FORMS
};

#define DESCRIBE(form, name, base, body) [form] = {name, base},
static const struct {
    const char *name;
    enum new_form base;
} forms[FORMS] = {EACH_FORM(DESCRIBE)};

/* Every form takes at most three words, and ignores those that it does not declare. */
typedef void *new_function(size_t size, size_t second, size_t third);
typedef void delete_function(void *allocation, size_t second, size_t third);

/* Written by new_start. Threads that race to it write the same values. */
static void *_Atomic earlier[FORMS], *_Atomic later[FORMS]; /* replacements, by link order */
static atomic_bool surveyed, malloc_is_foreign;
static atomic_bool none_replaced;

/* Runtimes' forms are malloc and free in disguise; an allocator's are its malloc and free. */
static bool is_standard(struct definition found, const char *allocator)
{
    const char *name = path_base(found.module_name);
    return strstr(name, "libstdc++") == name || strstr(name, "libc++") == name ||
           found.module_name == allocator;
}

COLD void new_start(void)
{
    /* Where malloc is not ours, every form is left to whoever would have had it. */
    bool step_aside = heap_foreign_malloc() != NULL;
    malloc_is_foreign = step_aside;
    bool any = step_aside;
    const char *names[FORMS];
    for (size_t form = 0; form < FORMS; form++)
        names[form] = forms[form].name;
    /* A replacement that comes before us reaches ours only by passing a call on. */
    struct definition before[FORMS];
    struct definition next[FORMS];
    module_find_all(names, FORMS, MODULE_BEFORE_US, before);
    module_find_all(names, FORMS, MODULE_NEXT, next);
    const char *allocator = module_find("malloc", MODULE_NEXT).module_name;
    for (size_t form = 0; form < FORMS; form++) {
        bool replaced = next[form].address && (step_aside || !is_standard(next[form], allocator));
        earlier[form] = before[form].address;
        later[form] = replaced ? next[form].address : NULL;
        any |= earlier[form] || later[form];
    }
    none_replaced = !any;
    surveyed = true;
}

/* The runtime's other forms of new call these two, and its forms of delete call free. */
COLD void new_take_over(void)
{
    const char *allocator = module_find("malloc", MODULE_FIRST).module_name;
    for (size_t form = 0; form < FORMS; form++) {
        struct definition first = module_find(forms[form].name, MODULE_FIRST);
        if (first.address && !module_our_code((uintptr_t)first.address) &&
            !is_standard(first, allocator))
            return;
    }
    malloc_is_foreign = false;
    for (size_t form = 0; form < FORMS; form++)
        earlier[form] = later[form] = NULL;
    none_replaced = true;
    for (enum new_form form = NEW; form <= NEW_ARRAY; form++) {
        void *first = module_find(forms[form].name, MODULE_FIRST).address;
        void *ours = module_find_beside(module_our_start, forms[form].name);
        if (first != ours)
            rebind_exports(first, &(struct rebinding){forms[form].name, ours, &(void *){NULL}}, 1);
    }
}

const char *new_name_of_delete(size_t index)
{
    return DELETE + index < FORMS ? forms[DELETE + index].name : NULL;
}

/* The replacement that a call of our `form` must go to, or NULL. `exact` if it is the same form. */
static void *find_replacement(enum new_form form, bool *exact)
{
    if (!surveyed)
        new_start();
    void *replacement = later[form];
    *exact = replacement != NULL;
    while (!replacement && forms[form].base != form) {
        form = forms[form].base;
        replacement = earlier[form] ? earlier[form] : later[form];
    }
    return replacement;
}

/* ---- new ---- */

static bool is_nothrow(enum new_form form)
{
    return strstr(forms[form].name, NOTHROW) != NULL;
}

/*
 * Only C++ can catch, so the runtime's own nothrow form calls the throwing one for us. With no such
 * form to be had, a program's `replacement` is called as it is.
 */
static void *catching(enum new_form form, new_function *replacement, size_t size, size_t second,
                      size_t third)
{
    new_function *runtime = runtime_function(forms[form].name);
    new_function *chosen = runtime ? runtime : replacement;
    return chosen ? chosen(size, second, third) : NULL;
}

static void *try_new(enum new_form form, size_t size, size_t alignment, struct site site)
{
    if (malloc_is_foreign)
        return form >= ALIGNED_NEW ? memalign(alignment, size) : malloc(size);
    return form >= ALIGNED_NEW ? alloc_any(ALLOC_MEMALIGN, size, alignment, site)
                               : alloc_malloc(size, site.caller);
}

static NOINLINE void *new_slow(enum new_form form, size_t size, size_t second, size_t third,
                               struct site site)
{
    bool exact;
    new_function *replacement = find_replacement(form, &exact);
    if (replacement)
        return !exact && is_nothrow(form) ? catching(form, replacement, size, second, third)
                                          : replacement(size, second, third);
    for (;;) {
        void *allocation = try_new(form, size, second, site);
        if (allocation)
            return allocation;
        new_handler *handler = runtime_new_handler(site.caller);
        if (is_nothrow(form))
            return handler ? catching(form, NULL, size, second, third) : NULL;
        if (!handler)
            runtime_throw_bad_alloc(site.caller);
        handler();
    }
}

/* The heap's malloc cannot be a tail call, so it gets a frame of its own. */
static NOINLINE void *new_missed(size_t size, size_t second, enum new_form form, struct site site)
{
    void *allocation = likely(load_folded(&none_replaced)) ? alloc_past_fast(size, site) : NULL;
    return likely(allocation) ? allocation : new_slow(form, size, second, 0, site);
}

#define PLAIN_NEW(form, name)                                                             \
    EXPORT void *operator_##form(size_t, size_t) __asm__(name);                           \
    HOT void *operator_##form(size_t size, size_t second)                                 \
    {                                                                                     \
        void *allocation;                                                                 \
        if (likely(load_folded(&none_replaced)) && alloc_fast(size, CALLER, &allocation)) \
            return allocation;                                                            \
        return new_missed(size, second, form, SITE);                                      \
    }

#define ALIGNING_NEW(form, name)                                        \
    EXPORT void *operator_##form(size_t, size_t, size_t) __asm__(name); \
    void *operator_##form(size_t size, size_t alignment, size_t third)  \
    {                                                                   \
        return new_slow(form, size, alignment, third, SITE);            \
    }

/* ---- delete ---- */

static NOINLINE void delete_slow(void *allocation, size_t second, size_t third, enum new_form form)
{
    bool exact;
    delete_function *replacement = find_replacement(form, &exact);
    /* The alignment follows the size, in the forms that have both. */
    bool drops_size =
        !exact && (form == ALIGNED_DELETE_SIZED || form == ALIGNED_DELETE_ARRAY_SIZED);
    if (replacement)
        replacement(allocation, drops_size ? third : second, third);
    else
        free(allocation);
}

#define ANY_DELETE(form, name)                                              \
    EXPORT void operator_##form(void *, size_t, size_t) __asm__(name);      \
    HOT void operator_##form(void *allocation, size_t second, size_t third) \
    {                                                                       \
        if (likely(load_folded(&none_replaced)))                            \
            alloc_free(allocation);                                         \
        else                                                                \
            delete_slow(allocation, second, third, form);                   \
    }

#define DEFINE(form, name, base, body) body(form, name)
EACH_FORM(DEFINE)
