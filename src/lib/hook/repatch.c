#include "hook/repatch.h"

#include <string.h>
#include <sys/single_threaded.h>

#include "sys/os.h"
#include "sys/question.h"

enum {
    JUMP_MAX = 5 /* the bytes of a patch that a thread can run; the rest is filling */
};

const char *repatch_install(struct repatch *repatch, const struct patch_site *site)
{
    const uint8_t *code = (const uint8_t *)site->entry;
    /* A function may end its segment, but then the rest of the page is there too. */
    size_t readable = module_readable(site->in, site->entry);
    size_t room = align_up(site->entry + readable, os_page_size()) - site->entry;
    size_t size = readable ? min_size(room, REPATCH_BYTES) : 0;
    memcpy(repatch->before, code, size);
    const char *reason = patch_install(site, &repatch->patch);
    if (reason)
        return reason;
    memcpy(repatch->after, code, size);
    repatch->start = 0;
    repatch->end = size;
    while (repatch->end > 1 && code[repatch->end - 1] == repatch->before[repatch->end - 1])
        repatch->end--;
    while (repatch->start + 1 < repatch->end &&
           code[repatch->start] == repatch->before[repatch->start])
        repatch->start++;
    return NULL;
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

void repatch_undo(struct repatch *repatch)
{
    module in;
    if (!stands_in(repatch, &in))
        return;
    uint8_t *code = (uint8_t *)repatch->patch->entry + repatch->start;
    const uint8_t *before = repatch->before + repatch->start;
    size_t size = repatch->end - repatch->start;
    size_t jump = min_size(size, JUMP_MAX);
    if (!__libc_single_threaded && !question_possible &&
        !module_writes_at_once((uintptr_t)code, jump))
        return;
    /* The jump goes last, so that no thread runs into the filling. */
    if (module_write(&in, code + jump, before + jump, size - jump) &&
        module_write(&in, code, before, jump))
        repatch->patch = NULL;
}
