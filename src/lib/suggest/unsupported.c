#include "suggest/suggest.h"

void suggest_start(void)
{
}
