/* Forks, threads, limits and plug-ins. */
#include <dlfcn.h>
#include <limits.h>
#include <link.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <ucontext.h>

#include "plugin.h"
#include "scopes.h"

static void *serve_request(void *unused)
{
    POOL_SCOPE(scope, "request");
    for (size_t size = 16; size < 256 * KIB; size *= 2)
        free(realloc(filled(size, 1), size + size / 2));
    CHECK(pool_scope_printf(scope, "%d", 1) && stats_of(scope).pooled > 1);
    return unused;
}

static atomic_bool stopping;
static _Atomic(char *) passed_on;

/* Keeps every shared structure busy: scopes that are big, that leave survivors, on new threads. */
static void *keep_busy(void *unused)
{
    while (!stopping) {
        on_another_thread(serve_request, NULL);
        pool_scope *scope = pool_scope_begin("busy");
        for (int i = 0; i < 100; i++)
            free(atomic_exchange(&passed_on, filled(i % 10 ? KIB : LARGE, 1)));
        pool_scope_end_keeping(scope);
        usleep(100); /* or the children wait long for a core */
    }
    return unused;
}

CASE(forks_while_threads_allocate)
{
    pthread_t threads[] = {start_thread(keep_busy, NULL), start_thread(keep_busy, NULL)};
    for (long forks = strtol(arguments[0], NULL, 10); forks > 0; forks--) {
        pool_scope *scope = pool_scope_begin("forking");
        char *memory = filled(SMALL, 1);
        pid_t child = fork();
        if (child == 0) {
            free(atomic_exchange(&passed_on, NULL));
            serve_request(NULL);
        }
        CHECK(is_filled(memory, 1, SMALL));
        free(memory);
        pool_scope_end(scope);
        if (child == 0)
            _exit(0);
        int status;
        CHECK(waitpid(child, &status, 0) == child);
        CHECK_EQ(status, 0);
    }
    stopping = true;
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        join_thread(threads[i]);
}

static pthread_barrier_t meeting;

static int hold_the_loaders_lock(struct dl_phdr_info *module, size_t size, void *data)
{
    (void)module, (void)size, (void)data;
    pthread_barrier_wait(&meeting);
    pthread_barrier_wait(&meeting);
    return 1;
}

static void *list_modules(void *unused)
{
    dl_iterate_phdr(hold_the_loaders_lock, NULL);
    return unused;
}

/* The child inherits the lock taken, so none of its first calls may look a function up. */
CASE(fork_while_a_thread_lists_modules)
{
    void (*use_new)(void) = dlsym(dlopen(arguments[0], RTLD_NOW), "use_new");
    pthread_barrier_init(&meeting, NULL, 2);
    pthread_t thread = start_thread(list_modules, NULL);
    pthread_barrier_wait(&meeting);
    pid_t child = fork();
    if (child == 0) {
        char *text;
        CHECK(strdup("text") && strndup("text", 1) && asprintf(&text, "%d", 1) == 1);
        CHECK(getcwd(NULL, 0) && realpath("/", NULL) && getline(&text, &(size_t){0}, stdin) < 0);
        use_new();
        serve_request(NULL);
        exit(0);
    }
    pthread_barrier_wait(&meeting);
    join_thread(thread);
    int status;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}

static pthread_key_t early_key, late_key;
static _Thread_local int destructor_calls;

static void destroy_value(void *value)
{
    free(value);
    serve_request(NULL);
}

/* Asks to be called in every round, so that it runs after the library's last chance. */
static void destroy_and_renew(void *value)
{
    destroy_value(value);
    if (++destructor_calls < PTHREAD_DESTRUCTOR_ITERATIONS)
        pthread_setspecific(late_key, filled(KIB, 1));
}

static void *set_values(void *unused)
{
    pool_scope *scope = begin_with(POOL_SCOPE_KEEP);
    pthread_setspecific(early_key, filled(KIB, 1));
    pthread_setspecific(late_key, filled(KIB, 1));
    pool_scope_end(scope);
    return unused;
}

CASE(short_threads_with_key_destructors)
{
    CHECK(pthread_key_create(&early_key, destroy_value) == 0);
    serve_request(NULL);
    CHECK(pthread_key_create(&late_key, destroy_and_renew) == 0);
    long warm = 0;
    for (int i = 0; i < 10000; i++) {
        on_another_thread(set_values, NULL);
        if (i == 1000)
            warm = peak_rss_kib();
    }
    CHECK_LE(peak_rss_kib() - warm, 2 * KIB);
}

CASE(the_smallest_stack)
{
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_attr_init(&attributes);
    CHECK(pthread_attr_setstacksize(&attributes, PTHREAD_STACK_MIN) == 0);
    CHECK(pthread_create(&thread, &attributes, serve_request, NULL) == 0);
    join_thread(thread);
}

static void serve_big_request(void)
{
    POOL_SCOPE(scope, "big");
    for (int i = 0; i < 64; i++)
        pooled(MIB, 1);
}

/* A coroutine's stack can lie in the first megabytes, in a program that has a fixed address. */
CASE(first_scope_on_a_low_stack)
{
    static char stack[256 * KIB];
    static ucontext_t caller, coroutine;
    CHECK(getcontext(&coroutine) == 0);
    coroutine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    coroutine.uc_link = &caller;
    makecontext(&coroutine, serve_big_request, 0);
    CHECK(swapcontext(&caller, &coroutine) == 0);
}

/* With the argument "late", sets the limit itself once a scope has run. */
CASE(room_under_an_address_limit)
{
    serve_request(NULL);
    if (strcmp(arguments[0], "late") == 0)
        CHECK(setrlimit(RLIMIT_AS, &(struct rlimit){256 * MIB, 256 * MIB}) == 0);

    size_t room = 192 * MIB;
    void *mapping = mmap(NULL, room, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(mapping != MAP_FAILED);
    serve_request(NULL);
    munmap(mapping, room);

    POOL_SCOPE(scope, "big");
    for (size_t used = 0; used < room / 2; used += 4 * KIB)
        CHECK(opaque(malloc(4 * KIB)));
}

/* Such a plug-in binds to glibc's free, not to ours. The argument is when it is loaded. */
CASE(a_deepbind_plugin_frees_for_its_host)
{
    bool inside = strcmp(arguments[0], "inside") == 0;
    int binding = strcmp(arguments[1], "lazy") == 0 ? RTLD_LAZY : RTLD_NOW;
    void *plugin = inside ? NULL : dlopen(PLUGIN_PATH, binding | RTLD_DEEPBIND);
    for (int i = 0; i < 100; i++) {
        POOL_SCOPE(scope, "request");
        char *small = filled(SMALL, 1), *large = filled(LARGE, 2);
        plugin = plugin ? plugin : dlopen(PLUGIN_PATH, binding | RTLD_DEEPBIND);
        CHECK(plugin);
        __typeof__(plugin_free) *release = dlsym(plugin, "plugin_free");
        __typeof__(plugin_realloc) *resize = dlsym(plugin, "plugin_realloc");
        __typeof__(plugin_malloc) *allocate = dlsym(plugin, "plugin_malloc");
        small = resize(small, 10 * SMALL);
        CHECK(is_filled(small, 1, SMALL));
        release(small);
        release(large);
        free(allocate(SMALL, 3));
    }
}

/* Runs before any constructor, as one of the program's libraries may. */
static void load_before_the_library_starts(int argc, char **argv)
{
    if (argc > 2 && strcmp(argv[2], "first") == 0)
        CHECK(dlopen(PLUGIN_PATH, RTLD_NOW | RTLD_DEEPBIND));
}

__attribute__((section(".preinit_array"),
               used)) static void (*const preinit)(int, char **) = load_before_the_library_starts;

CASE(a_deepbind_plugin_frees_heap_memory)
{
    __typeof__(plugin_free) *release =
        dlsym(dlopen(PLUGIN_PATH, RTLD_NOW | RTLD_DEEPBIND), "plugin_free");
    for (int i = 0; i < 500000; i++)
        release(filled(SMALL, 1));
    CHECK_LE(peak_rss_kib(), 16 * KIB);
}

/* The argument says whether the plug-in's calls should reach the pool. */
CASE(a_deepbind_plugin_allocates)
{
    void *plugin = dlopen(PLUGIN_PATH, RTLD_LAZY | RTLD_DEEPBIND);
    __typeof__(plugin_malloc) *allocate = dlsym(plugin, "plugin_malloc");
    __typeof__(plugin_realloc) *resize = dlsym(plugin, "plugin_realloc");
    __typeof__(plugin_free) *release = dlsym(plugin, "plugin_free");
    __typeof__(plugin_strdup) *copy = dlsym(plugin, "plugin_strdup");
    POOL_SCOPE(scope, "request");
    release(allocate(SMALL, 1));
    release(resize(NULL, SMALL));
    free(copy("text"));
    CHECK_EQ(stats_of(scope).pooled, strcmp(arguments[0], "pooled") == 0 ? 3 : 1);
}

CASE(generated_code_allocates)
{
    /* Each calls its second argument with its first, from a frame of its own. */
#ifdef __x86_64__
    static const uint8_t code[] = {0x50, 0xff, 0xd6, 0x59, 0xc3};
#else
    static const uint32_t code[] = {0xa9bf7bfd, 0xd63f0020, 0xa8c17bfd, 0xd65f03c0};
#endif
    char *page = mmap(NULL, 1, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    memcpy(page, code, sizeof code);
    __builtin___clear_cache(page, page + sizeof code);
    CHECK(mprotect(page, 1, PROT_READ | PROT_EXEC) == 0);
    void *(*generated)(size_t, void *(*)(size_t)) = (void *)page;
    POOL_SCOPE(scope, "request");
    free(generated(SMALL, malloc));
    CHECK_EQ(stats_of(scope).pooled, 1);
}

CASE(room_after_a_big_scope)
{
    CHECK(setrlimit(RLIMIT_AS, &(struct rlimit){256 * MIB, 256 * MIB}) == 0);
    pool_scope *scope = pool_scope_begin("big");
    CHECK(opaque(malloc(150 * MIB)) && opaque(malloc(MIB))); // NOLINT(clang-analyzer-unix.Malloc)
    pool_scope_end(scope);
    for (int i = 0; i < 200; i++) {
        POOL_SCOPE(small, "small");
        free(filled(SMALL, 1));
    }
    free(filled(150 * MIB, 1));
}

static void *read_long_lines(void *unused)
{
    FILE *file = tmpfile();
    CHECK(file && fprintf(file, "%40000d\n", 0) > 0);
    while (!stopping) {
        POOL_SCOPE(scope, "line");
        char *line = NULL;
        size_t size = 0;
        rewind(file);
        CHECK(getline(&line, &size, file) > 0);
        free(line);
        usleep(20);
    }
    fclose(file);
    return unused;
}

static void *flush_all(void *unused)
{
    while (!stopping && fflush(NULL) == 0)
        usleep(10);
    return unused;
}

/* One thread holds a stream's lock in realloc, and another holds the list's and wants that one. */
CASE(forks_while_threads_use_stdio)
{
    pthread_t threads[] = {start_thread(read_long_lines, NULL), start_thread(flush_all, NULL)};
    for (int i = 0; i < 1000; i++) {
        pid_t child = fork();
        if (child == 0)
            _exit(fflush(NULL));
        int status;
        CHECK(waitpid(child, &status, 0) == child && status == 0);
    }
    stopping = true;
    CHECK(pthread_join(threads[0], NULL) == 0 && pthread_join(threads[1], NULL) == 0);
}

static void *end_while_cancelled(void *fds)
{
    pool_scope *scope = pool_scope_begin("cancelled");
    CHECK(pool_scope_close_on_end(scope, ((int *)fds)[0]) == 0);
    CHECK(pool_scope_close_on_end(scope, ((int *)fds)[1]) == 0);
    pthread_cancel(pthread_self());
    pool_scope_end(scope);
    pthread_testcancel();
    return NULL;
}

CASE(cancellation_waits_for_the_cleanups)
{
    int fds[2];
    void *result;
    CHECK(pipe(fds) == 0);
    CHECK(pthread_join(start_thread(end_while_cancelled, fds), &result) == 0);
    CHECK(result == PTHREAD_CANCELED && close(fds[0]) == -1 && close(fds[1]) == -1);
}

/* Each argument is a C++ plug-in, which is loaded by itself, used, and unloaded. */
CASE(cxx_plugins_come_and_go)
{
    for (; *arguments; arguments++) {
        void *plugin = dlopen(*arguments, RTLD_NOW | RTLD_LOCAL);
        CHECK(plugin);
        void (*use_new)(void) = dlsym(plugin, "use_new");
        POOL_SCOPE(scope, "request");
        use_new();
        CHECK(dlclose(plugin) == 0);
    }
}

CASE(show_secure)
{
    serve_request(NULL);
    printf("%lu\n", getauxval(AT_SECURE));
}

CASE(exit_inside_a_scope)
{
    pool_scope_begin("last");
    printf("%s\n", strdup("printed"));
    exit(3);
}
