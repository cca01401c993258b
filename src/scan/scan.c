#include "scan/scan.h"

void scan_start(void)
{
}
