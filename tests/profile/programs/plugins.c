/* Requests that run code in libraries. Their paths are the arguments. */
#include <dlfcn.h>
#include <execinfo.h>
#include <link.h>
#include <pthread.h>
#include <signal.h>
#include <sys/time.h>

#include "stacks.h"
#include "subject.h"

typedef void plugin_function(void);

static plugin_function *load(const char *path, const char *name, void **library)
{
    *library = dlopen(path, RTLD_NOW);
    CHECK(*library);
    plugin_function *function = (plugin_function *)dlsym(*library, name);
    CHECK(function);
    return function;
}

static void call_in_requests(const char *name, plugin_function *function, int count)
{
    for (int i = 0; i < count; i++) {
        POOL_SCOPE(scope, name);
        function();
    }
}

/* LIBRARY FUNCTION */
CASE(call)
{
    void *library;
    call_in_requests("call", load(arguments[0], arguments[1], &library), 100);
}

/* Each library in turn, at one address, and called from one place. */
CASE(replace)
{
    plugin_function *previous = NULL;
    for (; *arguments; arguments++) {
        void *library;
        plugin_function *function = load(*arguments, "plugin_work", &library);
        if (previous && previous != function)
            puts("moved");
        previous = function;
        call_in_requests("call", function, 100);
        CHECK_EQ(dlclose(library), 0);
    }
}

static int allocate_for_module(struct dl_phdr_info *module, size_t size, void *path)
{
    (void)module;
    (void)size;
    free(allocate_by_path(++*(unsigned long *)path));
    return 0;
}

static void *iterate(void *unused)
{
    unsigned long path = 0;
    for (int i = 0; i < 1000; i++) {
        POOL_SCOPE(scope, "iterate");
        dl_iterate_phdr(allocate_for_module, &path);
    }
    return unused;
}

static void *reload(void *path)
{
    for (int i = 0; i < 200; i++) {
        void *library;
        POOL_SCOPE(scope, "reload");
        load(path, "plugin_work", &library)();
        CHECK_EQ(dlclose(library), 0);
    }
    return NULL;
}

CASE(loader_lock)
{
    pthread_t threads[3];
    CHECK_EQ(pthread_create(&threads[0], NULL, iterate, NULL), 0);
    CHECK_EQ(pthread_create(&threads[1], NULL, reload, arguments[0]), 0);
    CHECK_EQ(pthread_create(&threads[2], NULL, reload, arguments[1]), 0);
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        CHECK_EQ(pthread_join(threads[i], NULL), 0);
}

static volatile sig_atomic_t backtraces;

static void take_backtrace(int signal)
{
    void *frames[64];
    (void)signal;
    // NOLINTNEXTLINE(bugprone-signal-handler): as profilers and crash handlers do
    backtraces += backtrace(frames, COUNT_OF(frames)) > 0;
}

/* Prints how many requests it made while signals arrived. */
CASE(interrupted)
{
    take_backtrace(0); /* the first loads a library */
    struct sigaction action = {.sa_handler = take_backtrace, .sa_flags = SA_RESTART};
    CHECK_EQ(sigaction(SIGALRM, &action, NULL), 0);
    CHECK_EQ(setitimer(ITIMER_REAL, &(struct itimerval){{0, 500}, {0, 500}}, NULL), 0);
    unsigned long requests = 0;
    for (; backtraces < 500; requests++) {
        POOL_SCOPE(scope, "interrupted");
        free(allocate_by_path(requests % 5000));
    }
    CHECK_EQ(setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL), 0);
    printf("%lu\n", requests);
}

CASE(unwinder)
{
    serve("before", 1);
    Dl_info owner;
    void *found = dlsym(RTLD_DEFAULT, "_Unwind_RaiseException");
    CHECK(!found || (dladdr(found, &owner) && !strstr(owner.dli_fname, "libunwind")));

    void *library;
    call_in_requests("throw", load(arguments[0], "plugin_throw", &library), 100);
    call_in_requests("cancel", load(arguments[0], "plugin_cancel", &library), 10);
}
