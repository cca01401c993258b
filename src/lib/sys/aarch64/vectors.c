#undef syscall /* this file calls the real one */

#include "sys/aarch64/vectors.h"

#include <stdarg.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "sys/vectors.h"

#define CAPABILITY2_SME (1UL << 23) /* not in the headers of glibc 2.35 */

bool vectors_have_sve, vectors_have_sme;

__attribute__((constructor(101))) static void find_vectors(void)
{
    vectors_have_sve = getauxval(AT_HWCAP) & HWCAP_SVE;
    vectors_have_sme = getauxval(AT_HWCAP2) & CAPABILITY2_SME;
}

struct vector_call {
    long number, arguments[6], result;
};

static void make_call(void *data)
{
    struct vector_call *call = data;
    const long *with = call->arguments;
    call->result = syscall(call->number, with[0], with[1], with[2], with[3], with[4], with[5]);
}

long syscall_saving_vectors(long number, ...)
{
    struct vector_call call;
    va_list arguments;
    va_start(arguments, number);
    call.number = number;
    /* All six are in registers, so reading more than were passed is harmless. */
    for (size_t i = 0; i < LENGTH(call.arguments); i++)
        call.arguments[i] = va_arg(arguments, long);
    va_end(arguments);
    if (vectors_have_sve)
        call_saving_vectors(make_call, &call);
    else
        make_call(&call);
    return call.result;
}
