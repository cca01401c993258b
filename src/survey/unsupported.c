#include "survey/survey.h"

void survey_start(void)
{
}
