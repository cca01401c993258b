/*
 * For `poolscope suggest`: measures how well each function would do as a scope. Every function seen
 * in an allocating stack gets its entry patched, which tells one call of it from the next, and
 * shows that it can be hooked. No return address is touched.
 */
#ifndef HOOK_PROBE_H
#define HOOK_PROBE_H

void probes_start(void);

#endif
