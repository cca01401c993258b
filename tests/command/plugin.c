#include "program.h"

void plugin_request(void);

void plugin_request(void)
{
    free(opaque(malloc(100)));
}
