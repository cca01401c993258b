/* What the storm loads and unloads. */
#include <string.h>

char *plugin_greet(void);

char *plugin_greet(void)
{
    return strdup("hello");
}
