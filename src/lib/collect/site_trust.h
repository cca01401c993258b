/*
 * No scan sees a pointer that the program has disguised. So a site's leaks are freed only once it
 * has leaked again and again, and never if the program has freed one of them itself.
 *
 * The leaks must also be of about one size. A table that grows in parts of doubling size, each
 * known by an address from before its start, seems to leak every part once. SWI-Prolog has those.
 */
#ifndef COLLECT_SITE_TRUST_H
#define COLLECT_SITE_TRUST_H

#include "common/compiler.h"

/* These need the scanner's lock. A site is known by its allocations' tag. */

/* The scan with this number, which is not 0, has found a new leak of the site's. */
void site_trust_note_leak(uint32_t tag, size_t size, uint32_t scan);

void site_trust_note_collected(uint32_t tag, size_t size);

bool site_is_trusted(uint32_t tag, size_t size);
bool site_trust_has_collected(uint32_t tag, size_t size);
bool site_trust_has_banned(uint32_t tag);

/* Whether there is enough unreachable, or ever was, for freeing it to be worth the risk. */
bool site_trust_is_worth_it(size_t unreachable_bytes);

/* The program has shown that it could reach one after all. For any thread. */
void site_trust_ban(uint32_t tag);

#endif
