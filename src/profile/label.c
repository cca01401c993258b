#include "profile/label.h"

void label_from_argument(const char *untrusted)
{
    (void)untrusted;
}
