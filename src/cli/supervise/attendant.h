/*
 * Carries out one member's orders to stop its threads. It is a process of its own, so that a member
 * whose threads do not stop holds up no other, and the supervisor's death cuts no stop short.
 */
#ifndef CLI_SUPERVISE_ATTENDANT_H
#define CLI_SUPERVISE_ATTENDANT_H

#include "cli/supervise/members.h"

/* Starts one if an order is pending, and the member has none. */
void attendant_summon(struct member *);

/* For a member that has ended or left. Threads that are stopped go on. */
void attendant_dismiss(struct member *);

#endif
