/*
 * An --each scope stays open while its thread waits for the next request. This takes that wait out
 * of the time of a part that has no exchange to go by.
 */
#ifndef PROFILE_SERVING_IDLE_H
#define PROFILE_SERVING_IDLE_H

#include <stdint.h>

/* Starts the tap. For start-up. */
void idle_start(void);

/* The moment at which the thread's present wait began, or `now` if it is not waiting. */
uint64_t idle_since(uint64_t now);

#endif
