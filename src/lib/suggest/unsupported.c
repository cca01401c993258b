#include "suggest/suggest.h"

void survey_start(void)
{
}
