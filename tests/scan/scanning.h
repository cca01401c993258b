/* What the scanner's tests share. */
#ifndef TESTS_SCANNING_H
#define TESTS_SCANNING_H

#include "hooked.h"

#define COLLECT "POOLSCOPE_POLICY=collect"
#define STATS "POOLSCOPE_STATS=1"
#define SCAN_EVERY(requests) format("POOLSCOPE_SCAN_EVERY=%ld", (long)(requests))
#define SCANNED(program, ...) LIST(built_path("tests/scan/" program), __VA_ARGS__)

enum {
    KIB_IN_MIB = 1024
};

static inline void require_thread_stops(void)
{
#ifndef __x86_64__
    cr_skip_test("threads are not stopped on this processor");
#endif
}

#endif
