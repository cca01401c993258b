/*
 * The libc functions that hand their caller an allocation. What libc allocates goes to the heap,
 * because it may be libc's own; these results are the caller's, so they belong to its scope. libc's
 * internal uses of the same functions do not come through here.
 */

/* The headers must not turn these names into inline wrappers or into other names. */
#undef _FORTIFY_SOURCE
#undef _FILE_OFFSET_BITS
#define __NO_INLINE__ 1 // NOLINT(bugprone-reserved-identifier): glibc's switch

#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <wchar.h>

#include "intercept/intercept.h"
#include "module/module.h"
#include "parts.h"
#include "route/alloc.h"

enum {
    FIRST_LINE_SIZE = 120, /* as glibc's getdelim */
    SHORT_TEXT = 256
};

// clang-format off
#define EACH_NEXT(X)                                                                               \
    X(strdup) X(strndup) X(wcsdup) X(getdelim) X(realpath) X(canonicalize_file_name) X(getcwd)     \
    X(get_current_dir_name) X(scandir) X(scandir64)
// clang-format on

#define ENUMERATE(function) NEXT_##function,
enum {
    EACH_NEXT(ENUMERATE) NEXT_vasprintf_checked,
    NEXT_COUNT
};

/* The definitions that ours hide. Only callers that start before us can find one missing. */
static void *_Atomic hidden[NEXT_COUNT];

void libc_results_start(void)
{
#define NAME(function) #function,
    static const char *const names[NEXT_COUNT] = {EACH_NEXT(NAME) "__vasprintf_chk"};
    struct definition found[NEXT_COUNT];
    module_find_all(names, NEXT_COUNT, MODULE_NEXT, found);
    for (size_t i = 0; i < NEXT_COUNT; i++)
        if (!hidden[i])
            hidden[i] = found[i].address;
}

void **libc_results_hidden_strdup(bool bounded)
{
    return (void **)&hidden[bounded ? NEXT_strndup : NEXT_strdup];
}

static void *next(size_t which)
{
    if (unlikely(!hidden[which]))
        libc_results_start();
    return hidden[which];
}

#define LIBC(function) ((__typeof__(&(function)))next(NEXT_##function))

/* Checked first, since with no scope or with another's malloc, libc's version is the right one. */
static bool in_scope(void)
{
    return mode.current && !process.foreign_malloc;
}

static void *copy(const void *data, size_t size, size_t terminator, uintptr_t caller)
{
    char *result = alloc_malloc(size + terminator, caller);
    if (result) {
        memcpy(result, data, size);
        for (size_t i = 0; i < terminator; i++)
            result[size + i] = '\0';
    }
    return result;
}

EXPORT char *strdup(const char *text)
{
    return in_scope() ? copy(text, strlen(text) + 1, 0, CALLER) : LIBC(strdup)(text);
}

/* Binaries built with old headers call these two. */
#define ALIAS_OF(function) __attribute__((alias(#function), leaf, malloc, nothrow))
EXPORT __typeof__(strdup) strdup_inlined __asm__("__strdup") ALIAS_OF(strdup);
EXPORT __typeof__(strndup) strndup_inlined __asm__("__strndup") ALIAS_OF(strndup);

EXPORT char *strndup(const char *text, size_t most)
{
    return in_scope() ? copy(text, strnlen(text, most), 1, CALLER) : LIBC(strndup)(text, most);
}

EXPORT wchar_t *wcsdup(const wchar_t *text)
{
    return in_scope() ? copy(text, (wcslen(text) + 1) * sizeof *text, 0, CALLER)
                      : LIBC(wcsdup)(text);
}

/* ---- asprintf, and the forms that _FORTIFY_SOURCE calls ---- */

#define PRINTF(format_at, first_at) __attribute__((format(printf, format_at, first_at)))

PRINTF(3, 4) EXPORT int asprintf_checked(char **, int, const char *, ...) __asm__("__asprintf_chk");
PRINTF(3, 0)
EXPORT int vasprintf_checked(char **, int, const char *, va_list) __asm__("__vasprintf_chk");
PRINTF(5, 0)
int vsnprintf_checked(char *, size_t, int, size_t, const char *,
                      va_list) __asm__("__vsnprintf_chk");

static const char *const volatile impossible_format = "%99999999999d";

/* With `checks` 0, the checked functions are the plain ones. */
PRINTF(3, 0)
static int print(char **result, int checks, const char *format, va_list arguments, uintptr_t caller)
{
    if (!in_scope())
        return LIBC(vasprintf_checked)(result, checks, format, arguments);
    char buffer[SHORT_TEXT];
    va_list again;
    va_copy(again, arguments);
    int length = vsnprintf_checked(buffer, sizeof buffer, checks, sizeof buffer, format, arguments);
    size_t size = (size_t)length + 1;
    char *text = length < 0 ? NULL : alloc_malloc(size, caller);
    if (text && size <= sizeof buffer)
        memcpy(text, buffer, size);
    else if (text)
        vsnprintf_checked(text, size, checks, size, format, again);
    if (text) {
        *result = text;
    } else {
        /* What a failure leaves in `result` varies with the release, so libc is made to fail. */
        int error = errno;
        LIBC(vasprintf_checked)(result, 0, impossible_format, again);
        errno = error;
    }
    va_end(again);
    return text ? length : -1;
}

EXPORT int vasprintf(char **result, const char *format, va_list arguments)
{
    return print(result, 0, format, arguments, CALLER);
}

int vasprintf_checked(char **result, int checks, const char *format, va_list arguments)
{
    return print(result, checks, format, arguments, CALLER);
}

EXPORT int asprintf(char **result, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int length = print(result, 0, format, arguments, CALLER);
    va_end(arguments);
    return length;
}

int asprintf_checked(char **result, int checks, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int length = print(result, checks, format, arguments, CALLER);
    va_end(arguments);
    return length;
}

/* For an RTLD_DEEPBIND plug-in, which finds libc's definitions first: see guard.c. */
#define ALSO_RELAY(function, symbol, ...) \
    HIDDEN __typeof__(function) relay_##function __attribute__((alias(symbol), __VA_ARGS__))
ALSO_RELAY(strdup, "strdup", leaf, malloc, nothrow);
ALSO_RELAY(strndup, "strndup", leaf, malloc, nothrow);
ALSO_RELAY(asprintf, "asprintf", nothrow, format(printf, 2, 3));
PRINTF(3, 4)
HIDDEN __typeof__(asprintf_checked) asprintf_checked_relay __asm__("relay___asprintf_chk")
    __attribute__((alias("__asprintf_chk")));

/* ---- Lines: we make the first buffer, and libc's realloc leaves it with its owner ---- */

static ssize_t read_line(char **line, size_t *size, int delimiter, FILE *stream, uintptr_t caller)
{
    if (line && size && (!*line || !*size) && in_scope()) {
        char *buffer = alloc_malloc(FIRST_LINE_SIZE, caller);
        if (!buffer)
            return -1;
        *line = buffer;
        *size = FIRST_LINE_SIZE;
    }
    return LIBC(getdelim)(line, size, delimiter, stream);
}

EXPORT ssize_t getdelim(char **line, size_t *size, int delimiter, FILE *stream)
{
    return read_line(line, size, delimiter, stream, CALLER);
}

/* An optimised getline calls this. */
EXPORT __typeof__(getdelim) getdelim_inlined __asm__("__getdelim")
    __attribute__((alias("getdelim")));

EXPORT ssize_t getline(char **line, size_t *size, FILE *stream)
{
    return read_line(line, size, '\n', stream, CALLER);
}

/*
 * ---- Paths and directories: libc makes the result, and we move it into the pool ----
 *
 * Meanwhile the thread is busy, so that a profile sees only the copy.
 */

/* True if the caller's allocations go to the pool, and then the thread is busy until `adopt`. */
static bool begin_adopting(uintptr_t caller)
{
    bool adopting = in_scope() && alloc_would_pool(caller);
    if (adopting)
        mode_set_busy();
    return adopting;
}

static void *move_to_pool(void *result, size_t size, uintptr_t caller)
{
    int saved = errno;
    mode_clear_busy();
    void *moved = result ? copy(result, size, 0, caller) : NULL;
    mode_set_busy();
    if (moved)
        free(result);
    errno = saved;
    return moved ? moved : result;
}

static void *adopt(void *result, size_t size, uintptr_t caller)
{
    result = move_to_pool(result, size, caller);
    mode_clear_busy();
    return result;
}

static char *adopt_text(bool adopting, char *text, uintptr_t caller)
{
    return adopting ? adopt(text, text ? strlen(text) + 1 : 0, caller) : text;
}

EXPORT char *realpath(const char *path, char *buffer)
{
    bool adopting = !buffer && begin_adopting(CALLER);
    return adopt_text(adopting, LIBC(realpath)(path, buffer), CALLER);
}

EXPORT char *canonicalize_file_name(const char *path)
{
    bool adopting = begin_adopting(CALLER);
    return adopt_text(adopting, LIBC(canonicalize_file_name)(path), CALLER);
}

EXPORT char *getcwd(char *buffer, size_t size)
{
    bool adopting = !buffer && begin_adopting(CALLER);
    char *result = LIBC(getcwd)(buffer, size);
    return adopting && size ? adopt(result, size, CALLER) : adopt_text(adopting, result, CALLER);
}

EXPORT char *get_current_dir_name(void)
{
    bool adopting = begin_adopting(CALLER);
    return adopt_text(adopting, LIBC(get_current_dir_name)(), CALLER);
}

_Static_assert(sizeof(struct dirent) == sizeof(struct dirent64), "scandir64 is scandir");

typedef int entry_filter(const struct dirent *);
typedef int entry_order(const struct dirent **, const struct dirent **);

/* The program's, which must not run with the thread busy. They may call scandir themselves. */
static THREAD_LOCAL const struct callbacks {
    entry_filter *filter;
    entry_order *compare;
} * callbacks;

FOR_PROGRAM static int relay_filter(const struct dirent *entry)
{
    const struct callbacks *ours = callbacks;
    mode_clear_busy();
    int answer = ours->filter(entry);
    mode_set_busy();
    callbacks = ours;
    return answer;
}

FOR_PROGRAM static int relay_compare(const struct dirent **one, const struct dirent **other)
{
    const struct callbacks *ours = callbacks;
    mode_clear_busy();
    int answer = ours->compare(one, other);
    mode_set_busy();
    callbacks = ours;
    return answer;
}

static int scan(__typeof__(scandir) *next_scan, const char *path, struct dirent ***result,
                struct callbacks given, uintptr_t caller)
{
    if (!begin_adopting(caller))
        return next_scan(path, result, given.filter, given.compare);
    callbacks = &given;
    int count = next_scan(path, result, given.filter ? relay_filter : NULL,
                          given.compare ? relay_compare : NULL);
    callbacks = NULL;
    for (int i = 0; i < count; i++)
        (*result)[i] = move_to_pool((*result)[i], (*result)[i]->d_reclen, caller);
    if (count > 0)
        *result = move_to_pool(*result, (size_t)count * sizeof(struct dirent *), caller);
    mode_clear_busy();
    return count;
}

EXPORT int scandir(const char *path, struct dirent ***result, entry_filter *filter,
                   entry_order *compare)
{
    return scan(LIBC(scandir), path, result, (struct callbacks){filter, compare}, CALLER);
}

EXPORT int scandir64(const char *path, struct dirent64 ***result,
                     int (*filter)(const struct dirent64 *),
                     int (*compare)(const struct dirent64 **, const struct dirent64 **))
{
    return scan((void *)LIBC(scandir64), path, (struct dirent ***)result,
                (struct callbacks){(void *)filter, (void *)compare}, CALLER);
}
