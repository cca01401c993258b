#include "wire.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    return fuzz_protocol(&protocol_uwsgi, data, size);
}
