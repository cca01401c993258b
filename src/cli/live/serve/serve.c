/* `poolscope serve`: its command line. */
#include "cli/live/live.h"
#include "cli/live/reading.h"
#include "cli/live/serve/http.h"
#include "cli/live/serve/server.h"
#include "cli/support/arguments.h"
#include "cli/support/quit.h"

#define DEFAULT_ADDRESS "127.0.0.1:7665"

static const char help[] =
    "Usage: poolscope serve [OPTION]... FILE\n"
    "Serve a profile over HTTP as it grows. Each request reads FILE anew, and none changes it.\n"
    "\n"
    "  /                     the report's page, which keeps itself current\n"
    "  /metrics              figures for Prometheus, by handler and label\n"
    "  /debug/pprof/allocs   what was allocated, for go tool pprof\n"
    "  /debug/pprof/heap     what is still live\n"
    "  /debug/pprof/leaks    what scans found leaked\n"
    "\n"
    "All but /metrics take ?seconds=N for the next N seconds alone, ?scope=NAME and ?label=TEXT.\n"
    "\n"
    "Example:\n"
    "  poolscope serve app.poolscope &\n"
    "  go tool pprof -top 'http://" DEFAULT_ADDRESS "/debug/pprof/allocs?seconds=10'\n"
    "\n"
    "Options:\n"
    "      --listen ADDR:PORT   where (default: " DEFAULT_ADDRESS "); port 0 picks a free one\n"
    "      --allow-host NAME    also answer requests addressed to NAME; '*' for any\n"
    "      --debug-dir DIR      look here too for separate debug files\n"
    "  -h, --help               print this\n";

int serve_main(int argc, char **argv)
{
    static const struct option flags[] = {{"listen", required_argument, NULL, 'l'},
                                          {"allow-host", required_argument, NULL, 'a'},
                                          {"debug-dir", required_argument, NULL, 'd'},
                                          {"help", no_argument, NULL, 'h'},
                                          {0}};
    struct listener listener = {0};
    struct list debug_dirs = {0};
    const char *address = DEFAULT_ADDRESS;
    for (int flag; (flag = arguments_next_or_help(argc, argv, flags, help)) != -1;) {
        if (flag == 'l')
            address = optarg;
        else if (flag == 'a')
            listener_allow(&listener, optarg);
        else
            list_add(&debug_dirs, optarg);
    }
    struct question common = {.profile = arguments_profile(argc, argv), .debug_dirs = &debug_dirs};

    struct profile profile = {0};
    if (!reading_take(&profile, common.profile))
        exit(STATUS_ERROR);
    model_free(&profile);

    http_load();
    listener_open(&listener, address);
    if (!listener.loopback)
        console_say("warning: there is no password or encryption, so whoever reaches %s can read "
                    "the program's command line, labels and function names",
                    address);
    server_run(&listener, &common);
    listener_free(&listener);
    list_free(&debug_dirs);
    return STATUS_OK;
}
