/* The program's words that the kernel holds: for epoll, and for timers. */
#ifndef SCAN_HOLDINGS_H
#define SCAN_HOLDINGS_H

#include "scan/doubt.h"
#include "sys/compiler.h"

/* Visits each. There is a doubt if the kernel may hold others, which it does not show. */
enum doubt holdings_each(void (*visit)(uint64_t word));

#endif
