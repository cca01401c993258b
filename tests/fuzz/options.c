/* Each line is a variable, a function as typed, and a symbol to match with the line before. */
#include <string.h>

#include "common/names/spec.h"
#include "common/options/option.h"
#include "fuzz.h"

enum {
    LINES_MAX = 16
};

static void check_message(const char *message)
{
    REQUIRE(strstr(message, "POOLSCOPE_") && !strchr(message, '\n'));
}

static void check_list(const struct option_list *list)
{
    REQUIRE(list->count <= OPTION_LIST_MAX && list->used <= sizeof list->text);
    for (size_t i = 0; i < list->count; i++) {
        const char *item = list->items[i];
        REQUIRE(item >= list->text && item + strlen(item) < list->text + list->used);
        REQUIRE(item[0] != '\0' && !text_is_space(item[0]));
    }
}

static void check_spec(const char *typed, const char *symbol)
{
    struct spec spec;
    spec_is_entry(symbol);
    if (spec_parse(&spec, typed))
        return;
    REQUIRE(spec.function || spec.module);
    spec_names_symbol(&spec, symbol);
    /* A fragment's name means its function, and not itself. */
    if (spec.function && !strchr(spec.function, '@') && !strstr(spec.function, ".cold"))
        REQUIRE(spec_names_symbol(&spec, spec.function));
    /* A name with a slash would have us look at whatever file the fuzzer thought of. */
    if (spec.module && !memchr(spec.module, '/', spec.module_length))
        spec_names_module(spec.module, spec.module_length, "no-folder/libxml2-2.0.so.2.9");
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    /* A copy for each line, so that a read past the end of one is noticed. */
    char *lines[LINES_MAX + 1] = {NULL};
    size_t count = 0;
    for (size_t start = 0; start < size && count < LINES_MAX; count++) {
        const uint8_t *end = memchr(data + start, '\n', size - start);
        size_t length = end ? (size_t)(end - data) - start : size - start;
        lines[count] = strndup((const char *)data + start, length);
        REQUIRE(lines[count]);
        start += length + 1;
    }

    struct options options = {0};
    options_read(&options, lines, check_message);
    check_list(&options.around);
    check_list(&options.each);
    check_list(&options.skip);
    REQUIRE(memchr(options.profile, '\0', sizeof options.profile));
    for (size_t i = 0; i < count; i++) {
        check_spec(lines[i], lines[(i + 1) % count]);
    }
    for (size_t i = 0; i < count; i++)
        free(lines[i]);
    return 0;
}
