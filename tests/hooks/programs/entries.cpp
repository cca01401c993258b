// Calls every function of entries_x86_64.S and prints the results. With a function's name, prints
// its first bytes instead.
#include <cstdio>
#include <cstring>
#include <stdexcept>

struct entry {
    const char *name;
    long (*function)(long, long (*)(long));
};

extern "C" const entry entry_table[];

namespace
{

constexpr long calls = 8;
constexpr long throwing_value = 5;
constexpr int shown_bytes = 16;

long callback(long value)
{
    if (value == throwing_value)
        throw std::runtime_error("thrown");
    return value * value;
}

void print_results(const entry &entry)
{
    std::printf("%s:", entry.name);
    for (long value = 0; value < calls; value++) {
        try {
            std::printf(" %ld", entry.function(value, callback));
        } catch (const std::runtime_error &error) {
            std::printf(" %s", error.what());
        }
    }
    std::printf("\n");
}

void print_code(const entry &entry)
{
    const auto *code = reinterpret_cast<const unsigned char *>(entry.function);
    for (int i = 0; i < shown_bytes; i++)
        std::printf("%02x", code[i]);
}

} // namespace

int main(int argc, char **argv)
{
    for (const entry *entry = entry_table; entry->name; entry++) {
        if (argc == 1)
            print_results(*entry);
        else if (std::strcmp(argv[1], entry->name) == 0)
            print_code(*entry);
    }
}
