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

#include "elf/module.h"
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

/* The definitions that ours hide. Only callers that start before us can find one missing. */
#define DECLARE(function) static void *_Atomic next_##function;
EACH_NEXT(DECLARE)
DECLARE(vasprintf_checked)

void handed_start(void)
{
#define FIND(function) next_##function = module_find(#function, MODULE_NEXT).address;
    EACH_NEXT(FIND)
    next_vasprintf_checked = module_find("__vasprintf_chk", MODULE_NEXT).address;
}

static void *next(void *_Atomic *known)
{
    if (unlikely(!*known))
        handed_start();
    return *known;
}

#define NEXT(function) ((__typeof__(&(function)))next(&next_##function))

/* Checked first, since with no scope or with another's malloc, libc's version is the right one. */
static bool in_scope(void)
{
    return mode.current && !process.rival;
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

/* Moves a result from the heap into the pool, if that is where its caller's allocations go. */
static void *adopt(void *result, size_t size, uintptr_t caller)
{
    int saved = errno;
    void *moved = in_scope() && alloc_would_pool(caller) ? copy(result, size, 0, caller) : NULL;
    errno = saved;
    if (!moved)
        return result;
    free(result);
    return moved;
}

static char *adopt_text(char *text, uintptr_t caller)
{
    return text ? adopt(text, strlen(text) + 1, caller) : NULL;
}

EXPORT char *strdup(const char *text)
{
    return in_scope() ? copy(text, strlen(text) + 1, 0, CALLER) : NEXT(strdup)(text);
}

EXPORT char *strndup(const char *text, size_t most)
{
    return in_scope() ? copy(text, strnlen(text, most), 1, CALLER) : NEXT(strndup)(text, most);
}

EXPORT wchar_t *wcsdup(const wchar_t *text)
{
    return in_scope() ? copy(text, (wcslen(text) + 1) * sizeof *text, 0, CALLER)
                      : NEXT(wcsdup)(text);
}

/* ---- asprintf, and the forms that _FORTIFY_SOURCE calls ---- */

#define PRINTF(format_at, first_at) __attribute__((format(printf, format_at, first_at)))

PRINTF(3, 4) EXPORT int asprintf_checked(char **, int, const char *, ...) __asm__("__asprintf_chk");
PRINTF(3, 0)
EXPORT int vasprintf_checked(char **, int, const char *, va_list) __asm__("__vasprintf_chk");
PRINTF(5, 0)
int vsnprintf_checked(char *, size_t, int, size_t, const char *,
                      va_list) __asm__("__vsnprintf_chk");

/* With `checks` 0, the checked functions are the plain ones. */
PRINTF(3, 0)
static int print(char **result, int checks, const char *format, va_list arguments, uintptr_t caller)
{
    if (!in_scope())
        return NEXT(vasprintf_checked)(result, checks, format, arguments);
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
    va_end(again);
    if (!text)
        return -1;
    *result = text;
    return length;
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
    return NEXT(getdelim)(line, size, delimiter, stream);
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

/* ---- Paths and directories ---- */

EXPORT char *realpath(const char *path, char *buffer)
{
    char *result = NEXT(realpath)(path, buffer);
    return buffer ? result : adopt_text(result, CALLER);
}

EXPORT char *canonicalize_file_name(const char *path)
{
    return adopt_text(NEXT(canonicalize_file_name)(path), CALLER);
}

EXPORT char *getcwd(char *buffer, size_t size)
{
    char *result = NEXT(getcwd)(buffer, size);
    return buffer || !result ? result : adopt(result, size ? size : strlen(result) + 1, CALLER);
}

EXPORT char *get_current_dir_name(void)
{
    return adopt_text(NEXT(get_current_dir_name)(), CALLER);
}

_Static_assert(sizeof(struct dirent) == sizeof(struct dirent64), "scandir64 is scandir");

static int adopt_entries(int count, struct dirent ***result, uintptr_t caller)
{
    for (int i = 0; i < count; i++)
        (*result)[i] = adopt((*result)[i], (*result)[i]->d_reclen, caller);
    if (count > 0)
        *result = adopt(*result, (size_t)count * sizeof(struct dirent *), caller);
    return count;
}

EXPORT int scandir(const char *path, struct dirent ***result, int (*filter)(const struct dirent *),
                   int (*compare)(const struct dirent **, const struct dirent **))
{
    return adopt_entries(NEXT(scandir)(path, result, filter, compare), result, CALLER);
}

EXPORT int scandir64(const char *path, struct dirent64 ***result,
                     int (*filter)(const struct dirent64 *),
                     int (*compare)(const struct dirent64 **, const struct dirent64 **))
{
    int count = NEXT(scandir64)(path, result, filter, compare);
    return adopt_entries(count, (struct dirent ***)result, CALLER);
}
