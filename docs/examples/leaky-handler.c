/*
 * A request handler with a leak on its error path. Each line of standard input is a country code to
 * look up in a JSON document. It is not linked with poolscope: the scope does nothing until the
 * library is preloaded, and then takes all that jansson allocates, the leak included.
 *
 *     echo NZ | LD_PRELOAD=libpoolscope.so.0 \
 *         ./leaky-handler /usr/share/iso-codes/json/iso_3166-1.json
 */
#include <err.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define POOL_SCOPE_WEAK
#include <poolscope.h>

enum {
    REQUEST_MAX = 256,
    EXIT_USAGE = 2
};

static const char *find_name(const json_t *countries, const char *code)
{
    for (size_t i = 0; i < json_array_size(countries); i++) {
        const json_t *country = json_array_get(countries, i);
        const char *candidate = json_string_value(json_object_get(country, "alpha_2"));
        if (candidate && strcmp(candidate, code) == 0)
            return json_string_value(json_object_get(country, "name"));
    }
    return NULL;
}

static void look_up(const char *path, const char *code)
{
    json_error_t error;
    json_t *document = json_load_file(path, 0, &error);
    if (!document)
        errx(EXIT_FAILURE, "%s: %s", path, error.text);
    const char *name = find_name(json_object_get(document, "3166-1"), code);
    if (!name) {
        printf("%s: no such country\n", code);
        return; /* The bug: the document is never freed. */
    }
    printf("%s: %s\n", code, name);
    json_decref(document);
}

int main(int argc, char **argv)
{
    if (argc != 2) {
        fputs("usage: leaky-handler COUNTRIES.json <CODES\n", stderr);
        return EXIT_USAGE;
    }
    for (char code[REQUEST_MAX]; fgets(code, sizeof code, stdin);) {
        POOL_SCOPE(scope, "look_up");
        code[strcspn(code, "\r\n")] = '\0';
        look_up(argv[1], code);
    }
    return EXIT_SUCCESS;
}
