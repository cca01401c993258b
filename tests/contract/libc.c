/* What libc and the loader allocate inside a release scope: for themselves, and for the caller. */
#include <dirent.h>
#include <dlfcn.h>
#include <iconv.h>
#include <libintl.h>
#include <limits.h>
#include <locale.h>
#include <pwd.h>
#include <time.h>
#include <wchar.h>

#include "scopes.h"

/* Makes the process's first call in a scope, and more once the pool has been overwritten. */
static void survives_first_use(void (*use)(void))
{
    for (int round = 0; round < 3; round++) {
        pool_scope *scope = begin_with(POOL_SCOPE_RELEASE);
        use();
        pooled(SMALL, 1);
        pool_scope_end(scope);
        overwrite_pools();
    }
    use();
}

/* Defines a case whose body is such a call. */
#define FIRST_USE(name)                 \
    static void use_##name(void);       \
    CASE(first_##name)                  \
    {                                   \
        survives_first_use(use_##name); \
    }                                   \
    static void use_##name(void)

FIRST_USE(printf)
{
    printf("line %d\n", 1);
}

FIRST_USE(localtime)
{
    static const char *zone;
    CHECK(!zone || strcmp(zone, "XYZ") == 0);
    if (!zone)
        putenv("TZ=XYZ-3");
    tzset();
    const struct tm *time = localtime(&(time_t){0});
    zone = time->tm_zone;
    CHECK(time->tm_hour == 3 && strcmp(zone, "XYZ") == 0);
}

FIRST_USE(setenv)
{
    static int count;
    char name[32];
    snprintf(name, sizeof name, "VARIABLE_%d", count++);
    CHECK(setenv(name, "value", 1) == 0 && strcmp(getenv("VARIABLE_0"), "value") == 0);
}

FIRST_USE(getpwuid)
{
    static const struct passwd *user;
    CHECK(!user || strcmp(user->pw_name, "root") == 0);
    user = getpwuid(0);
    CHECK(user);
}

FIRST_USE(setlocale)
{
    static const char *name;
    CHECK(!name || strcmp(name, "C.UTF-8") == 0);
    CHECK(setlocale(LC_ALL, "C") && (name = setlocale(LC_ALL, "C.UTF-8")));
    CHECK(mblen("\xc3\xa9", 2) == 2);
}

/* libc keeps these names with its own strdup. */
FIRST_USE(textdomain)
{
    static int done;
    if (!done++)
        CHECK(textdomain("domain") && bindtextdomain("domain", "/nowhere"));
    CHECK(!strcmp(textdomain(NULL), "domain") &&
          !strcmp(bindtextdomain("domain", NULL), "/nowhere"));
}

/* And this message with its own asprintf. */
FIRST_USE(strerror)
{
    static const char *message;
    CHECK(!message || strstr(message, "12345"));
    message = strerror(12345);
}

FIRST_USE(dlopen)
{
    void *plugin = dlopen(PLUGIN_PATH, RTLD_NOW);
    CHECK(plugin);
    int (*count_in_tls)(void) = (int (*)(void))dlsym(plugin, "plugin_count_in_tls");
    static int calls;
    CHECK(count_in_tls() == ++calls);
}

FIRST_USE(dlerror)
{
    static const char *message;
    CHECK(!message || strstr(message, "no-such-library"));
    CHECK(!dlopen("no-such-library.so", RTLD_NOW));
    message = dlerror();
}

FIRST_USE(iconv)
{
    iconv_t converter = iconv_open("ISO-8859-1", "UTF-8");
    CHECK(converter != (iconv_t)-1);
    char input[] = "\xc3\xa9", output = 0, *from = input, *to = &output;
    CHECK(iconv(converter, &from, &(size_t){2}, &to, &(size_t){1}) == 0 && output == '\xe9');
    iconv_close(converter);
}

static void *echo(void *data)
{
    return data;
}

FIRST_USE(pthread_create)
{
    CHECK(on_another_thread(echo, environ) == environ);
}

/* Keys past the first 32 have their values in memory that libc allocates. */
FIRST_USE(pthread_setspecific)
{
    static pthread_key_t key;
    if (!key) {
        for (int i = 0; i < 40; i++)
            CHECK(pthread_key_create(&key, NULL) == 0);
        pthread_setspecific(key, &key);
    }
    CHECK(pthread_getspecific(key) == &key);
}

static void print_dot(void)
{
    putchar('.');
}

/* libc has static room for 32 handlers. */
FIRST_USE(atexit)
{
    for (int i = 0; i < 50; i++)
        CHECK(atexit(print_dot) == 0);
}

/* An open stream is on libc's list, which exit walks. */
FIRST_USE(fopen)
{
    static FILE *file;
    static DIR *folder;
    if (!file)
        CHECK((file = fopen("/dev/zero", "r")) && (folder = opendir("/")));
    rewinddir(folder);
    CHECK(fgetc(file) == 0 && readdir(folder) && fflush(NULL) == 0);
}

static char *call_vasprintf(const char *pattern, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, pattern);
    CHECK(vasprintf(&text, pattern, arguments) > 0);
    va_end(arguments);
    return text;
}

/* Checks that the result is right, and that it is the scope's to release. */
static void check_owned(pool_scope *scope, char *result, const char *expected)
{
    CHECK(result && strcmp(result, expected) == 0);
    size_t live = stats_of(scope).live_bytes;
    free(result);
    CHECK_LE(stats_of(scope).live_bytes + strlen(expected) + 1, live);
}

int __asprintf_chk(char **text, int level, const char *pattern, ...);

CASE(results_belong_to_the_scope)
{
    CHECK(chdir("/dev") == 0);
    pool_scope *scope = begin_with(POOL_SCOPE_RELEASE);
    check_owned(scope, strdup("text"), "text");
    check_owned(scope, strndup("text", 2), "te");
    check_owned(scope, (char *)wcsdup(L""), "");
    check_owned(scope, call_vasprintf("%d", 12), "12");
    check_owned(scope, realpath("/dev/../dev", NULL), "/dev");
    check_owned(scope, canonicalize_file_name("."), "/dev");
    check_owned(scope, getcwd(NULL, 0), "/dev");

    char *text;
    CHECK(asprintf(&text, "%d", 34) == 2);
    check_owned(scope, text, "34");
    CHECK(__asprintf_chk(&text, 1, "%d", 56) == 2);
    check_owned(scope, text, "56");
    pool_scope_end(scope);
}

CASE(lines_belong_to_the_scope)
{
    static char input[3 * LARGE] = "one\ntwo:three\n";
    memset(input + strlen(input), 'x', LARGE);
    FILE *file = fmemopen(input, strlen(input), "r");
    pool_scope *scope = begin_with(POOL_SCOPE_RELEASE);

    /* Through a pointer, or the header's inline getline would call __getdelim. */
    ssize_t (*volatile real_getline)(char **, size_t *, FILE *) = getline;
    char *line = NULL;
    size_t size = 0;
    CHECK(real_getline(&line, &size, file) == 4);
    check_owned(scope, line, "one\n");
    line = NULL;
    CHECK(getdelim(&line, &size, ':', file) == 4);
    check_owned(scope, line, "two:");
    line = NULL;
    CHECK_EQ(getline(&line, &size, file), 6);
    CHECK_EQ(getline(&line, &size, file), LARGE);
    CHECK(is_filled(line, 'x', LARGE) && size > LARGE);
    CHECK_LE(LARGE, stats_of(scope).live_bytes);
    pool_scope_end(scope);
    overwrite_pools();
    CHECK(fclose(file) == 0);
}

CASE(a_heap_buffer_that_grows_stays_on_the_heap)
{
    static char input[LARGE];
    FILE *file = fmemopen(memset(input, 'x', LARGE), LARGE, "r");
    size_t size = SMALL;
    char *line = filled(size, 1), *buffer = filled(SMALL, 2);

    pool_scope *scope = begin_with(POOL_SCOPE_RELEASE);
    CHECK(getline(&line, &size, file) == LARGE);
    buffer = realloc(buffer, 10 * SMALL);
    CHECK_EQ(stats_of(scope).pooled, 0);
    pool_scope_end(scope);
    overwrite_pools();
    CHECK(is_filled(line, 'x', LARGE) && is_filled(buffer, 2, SMALL));
    free(line);
    free(buffer);
}
