#include "suggest/file.h"

#include "sys/index.h"

struct suggest_file *suggest_counters;

enum process_claim {
    CLAIM_OCCUPIED,
    CLAIM_FOUND,
    CLAIM_NEW
};

static enum process_claim claim(_Atomic uint64_t *place, uint64_t key)
{
    uint64_t found = *place;
    if (found == 0 && atomic_compare_exchange_strong(place, &found, key))
        return CLAIM_NEW;
    return found == key ? CLAIM_FOUND : CLAIM_OCCUPIED;
}

unsigned suggest_add_module(const module *in)
{
    const char *path = module_path(in->dlpi_name);
    uint64_t key = index_hash_text(0, path) | 1;
    unsigned number = 0;
    for (; number < SUGGEST_MODULES_MAX; number++) {
        enum process_claim result = claim(&suggest_counters->modules[number].key, key);
        if (result == CLAIM_NEW) {
            struct text text = text_in(suggest_counters->modules[number].path, SUGGEST_PATH_MAX);
            text_add(&text, path);
        }
        if (result != CLAIM_OCCUPIED)
            break;
    }
    return number;
}

struct suggest_function *suggest_add_function(const module *in, uintptr_t entry, size_t depth)
{
    unsigned number = suggest_add_module(in);
    uint64_t address = entry - in->dlpi_addr;
    uint64_t key = index_mix(index_mix(0, number), address) | 1;
    size_t first = hash_bits(key, SUGGEST_FUNCTION_BITS);
    for (size_t i = 0; number < SUGGEST_MODULES_MAX && i < LENGTH(suggest_counters->functions);
         i++) {
        struct suggest_function *record =
            &suggest_counters->functions[(first + i) % LENGTH(suggest_counters->functions)];
        enum process_claim result = claim(&record->key, key);
        if (result == CLAIM_NEW) {
            /* The call that shows it may be serving the latest request. */
            uint64_t requests = suggest_counters->requests;
            record->answered = record->missed = requests - (requests > 0);
            record->module = (uint16_t)number;
            record->depth = (uint16_t)depth;
            record->address = address;
        }
        if (result != CLAIM_OCCUPIED)
            return record;
    }
    return NULL;
}
