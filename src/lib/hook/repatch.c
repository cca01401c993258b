#include "hook/repatch.h"

#include <string.h>
#include <sys/mman.h>

#include "sys/os.h"

/* What one store changes, so that a thread which arrives meanwhile sees all of it or none. */
struct __attribute__((packed, may_alias)) word {
    uint64_t bytes;
};

bool repatch_install(struct repatch *repatch, const struct patch_request *request)
{
    const uint8_t *code = (const uint8_t *)request->entry;
    /* A function may end its segment, but then the rest of the page is there too. */
    size_t readable = module_readable(request->in, request->entry);
    size_t room = align_up(request->entry + readable, os_page_size()) - request->entry;
    if (room < 2 * sizeof(struct word))
        return false;
    size_t size = min_size(room, REPATCH_BYTES);
    memcpy(repatch->before, code, size);
    if (patch_install(request, &repatch->patch))
        return false;
    memcpy(repatch->after, code, size);
    repatch->start = 0;
    repatch->end = size;
    while (repatch->end > 1 && code[repatch->end - 1] == repatch->before[repatch->end - 1])
        repatch->end--;
    while (repatch->start + 1 < repatch->end &&
           code[repatch->start] == repatch->before[repatch->start])
        repatch->start++;
    return true;
}

static bool stands_in(const struct repatch *repatch, module *in)
{
    uintptr_t first = repatch->patch ? repatch->patch->entry + repatch->start : 0;
    size_t size = repatch->end - repatch->start;
    return first && module_at(first, in) && module_readable(in, first) >= size &&
           memcmp((const void *)first, repatch->after + repatch->start, size) == 0;
}

bool repatch_stands(const struct repatch *repatch)
{
    module in;
    return stands_in(repatch, &in);
}

/* Where instructions are words, only a store of just that word is seen whole. */
static bool put_back_in_word(uint8_t *code, const uint8_t *before, size_t size)
{
    uint32_t word;
    size_t skew = (uintptr_t)code % sizeof word;
    if (skew + size > sizeof word)
        return false;
    memcpy(&word, code - skew, sizeof word);
    memcpy((char *)&word + skew, before, size);
    *(volatile uint32_t *)(code - skew) = word;
    return true;
}

/* The jump comes first, and goes last. */
static void put_back_bytes(uint8_t *code, const uint8_t *before, size_t size)
{
    struct word first;
    memcpy(&first, code, sizeof first);
    memcpy(&first, before, min_size(size, sizeof first));
    for (size_t i = sizeof first; i < size; i++)
        ((volatile uint8_t *)code)[i] = before[i];
    ((volatile struct word *)code)->bytes = first.bytes;
}

static void put_back(uint8_t *code, const uint8_t *before, size_t size)
{
    if (!put_back_in_word(code, before, size))
        put_back_bytes(code, before, size);
    __builtin___clear_cache((char *)code, (char *)code + size);
}

void repatch_undo(struct repatch *repatch)
{
    module in;
    if (!stands_in(repatch, &in))
        return;
    uintptr_t code = repatch->patch->entry + repatch->start;
    size_t size = repatch->end - repatch->start;
    uintptr_t page = align_down(code, os_page_size());
    size_t span = align_up(code + max_size(size, sizeof(struct word)), os_page_size()) - page;
    int protection = module_protection(&in, code);
    if (!os_protect((void *)page, span, protection | PROT_WRITE))
        return;
    put_back((uint8_t *)code, repatch->before + repatch->start, size);
    os_protect((void *)page, span, protection);
    repatch->patch = NULL;
}

void repatch_wrap(const struct repatch *repatch, const void *wrapper, const void **original)
{
    struct patch *patch = (struct patch *)repatch->patch;
    if (!os_protect(patch, os_page_size(), PROT_READ | PROT_WRITE | PROT_EXEC))
        return;
    *original = patch->resume;
    atomic_thread_fence(memory_order_seq_cst);
    patch->resume = wrapper;
    os_protect(patch, os_page_size(), PROT_READ | PROT_EXEC);
}
