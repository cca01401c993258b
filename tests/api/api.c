#include "api.h"

char notes[64];

void note(void *letter)
{
    size_t count = strlen(notes);
    CHECK(count + 1 < sizeof notes);
    notes[count] = *(char *)letter;
}

static char messages[4096];

static void append_message(const char *message, void *data)
{
    CHECK(data == messages && !strchr(message, '\n'));
    size_t used = strlen(messages);
    snprintf(messages + used, sizeof messages - used, "%s\n", message);
}

const char *capture_log(void)
{
    pool_scope_set_log(append_message, messages);
    return messages;
}
