// Calls functions with all kinds of name, and prints the label of each that ran in a scope. With
// an argument, prints the offset of `file_local` instead.
#include <cstdint>
#include <cstdio>
#include <dlfcn.h>
#include <map>
#include <string>

#include "observe.h"

static void show(const char *label)
{
    if (*scope_name())
        std::printf("%s ", label);
}

extern "C" {
HOOKABLE void exported()
{
    show("exported");
}

HOOKABLE static void file_local()
{
    show("file_local");
}
}

struct Server {
    HOOKABLE explicit Server(int port) : port(port)
    {
        show("constructor");
    }

    HOOKABLE void handle(int request)
    {
        port += request;
        show("handle_int");
    }

    HOOKABLE void handle(const char *request)
    {
        port += *request;
        show("handle_text");
    }

    HOOKABLE int handler_count() const
    {
        show("const");
        return port;
    }

    HOOKABLE std::string describe() const
    {
        show("tagged");
        return std::to_string(port);
    }

  private:
    int port;
};

namespace app
{

HOOKABLE void route(const std::map<int, int> &table)
{
    show(table.empty() ? "route" : "");
}

template <typename Key, typename Value> struct Cache {
    HOOKABLE static void get()
    {
        show("template");
    }
};

} // namespace app

namespace
{

HOOKABLE void hidden()
{
    show("anonymous");
}

} // namespace

static void print_offset()
{
    Dl_info module;
    CHECK(dladdr(reinterpret_cast<void *>(file_local), &module));
    std::printf("0x%jx", static_cast<uintmax_t>(reinterpret_cast<uintptr_t>(file_local) -
                                                reinterpret_cast<uintptr_t>(module.dli_fbase)));
}

int main(int argc, char ** /*argv*/)
{
    if (argc > 1) {
        print_offset();
        return 0;
    }
    exported();
    file_local();
    Server server(argc);
    server.handle(1);
    server.handle("text");
    server.handler_count();
    server.describe();
    app::route({});
    app::Cache<int, long>::get();
    hidden();
}
