/* The part of supervised.h that needs no socket. */
#include <linux/futex.h>

#include "common/sys/clock.h"
#include "supervised/supervised.h"

/* The supervisor may miss a ring, so each nap begins with one. */
#define NAP (10 * MILLISECOND)

#define GREETING_PATIENCE (2 * SECOND)
#define ORDER_PATIENCE (10 * SECOND)

enum {
    LINE_NAPS = 30
};

static void nap_while(_Atomic uint32_t *word, uint32_t value)
{
    struct timespec span = clock_span(NAP);
    KERNEL(futex, word, FUTEX_WAIT, value, &span);
}

static uint32_t post(struct mailbox *mailbox, enum mailbox_order order)
{
    uint32_t number = mailbox->asked + 1;
    number += number == mailbox->answered;
    mailbox->order = order;
    mailbox->asked = number;
    KERNEL(futex, &mailbox->asked, FUTEX_WAKE, 1);
    return number;
}

bool supervised_order(struct mailbox *mailbox, enum mailbox_order order)
{
    bool greeting = order == ORDER_GREET;
    uint32_t number = post(mailbox, order);
    uint64_t began = channel_clock();
    for (uint32_t seen; (seen = mailbox->answered) != number;) {
        uint64_t waited = channel_clock() - began;
        if (waited > (greeting || !supervised_is_served() ? GREETING_PATIENCE : ORDER_PATIENCE)) {
            post(mailbox, ORDER_RESUME); /* in case a stop is carried out after all */
            return false;
        }
        if (greeting)
            supervised_ring();
        nap_while(&mailbox->answered, seen);
    }
    return true;
}

bool supervised_say(const char *line)
{
    struct mailbox *mailbox = supervised_mailbox();
    for (size_t i = 0; mailbox && i < CHANNEL_LINES; i++) {
        struct mailbox_line *slot = &mailbox->lines[i];
        if (!atomic_compare_exchange_strong(&slot->state, &(uint32_t){LINE_FREE}, LINE_TAKEN))
            continue;
        struct text text = text_in(slot->text, sizeof slot->text);
        text_add(&text, line);
        slot->state = LINE_POSTED;
        /* The process may be about to exit, and its parent to read what was said. */
        for (int naps = 0; naps < LINE_NAPS && slot->state == LINE_POSTED; naps++) {
            supervised_ring();
            nap_while(&slot->state, LINE_POSTED);
        }
        return slot->state != LINE_POSTED && supervised_is_heard();
    }
    return false;
}
