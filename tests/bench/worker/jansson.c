/* Parses the list of countries with jansson, and reads each one's code. */
#include <jansson.h>

#include "workload.h"

static struct document countries;

static void prepare(void)
{
    json_object_seed(1); /* the same hash chains in every process */
    countries = document_read(COUNTRIES_JSON);
}

static uint64_t request(void)
{
    json_t *root = json_loadb(countries.text, countries.length, 0, NULL);
    json_t *list = json_object_get(root, "3166-1");
    require(json_array_size(list) > 0, "json_loadb");
    uint64_t digest = 0;
    for (size_t i = 0; i < json_array_size(list); i++) {
        json_t *code = json_object_get(json_array_get(list, i), "alpha_3");
        digest = digest_text(digest, json_string_value(code));
    }
    json_decref(root);
    return digest;
}

const struct workload jansson_workload = {"jansson", prepare, request, true};
