/* For architectures with no hooks, where nothing of ours runs with live vector registers. */
#include "sys/vectors.h"

void call_saving_vectors(void (*function)(void *), void *data)
{
    function(data);
}
