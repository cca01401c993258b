/* Libraries that set up lasting state on their first call, here made inside a release scope. */
#include <libxml/parser.h>
#include <openssl/evp.h>

#define POOL_SCOPE_WEAK
#include "poolscope.h"
#include "program.h"

enum {
    REQUESTS = 3
};

static const char text[] = "<?xml version='1.0' encoding='ISO-8859-1'?><order id='7'/>";

CASE(libxml2)
{
    for (int i = 0; i < REQUESTS; i++) {
        POOL_SCOPE(scope, "request");
        xmlDoc *document = xmlReadMemory(text, sizeof text - 1, "order.xml", NULL, 0);
        CHECK(document);
        puts((const char *)xmlDocGetRootElement(document)->name);
        xmlFreeDoc(document);
    }
}

CASE(libcrypto)
{
    for (int i = 0; i < REQUESTS; i++) {
        POOL_SCOPE(scope, "request");
        unsigned char digest[EVP_MAX_MD_SIZE];
        CHECK(EVP_Digest(text, sizeof text - 1, digest, NULL, EVP_sha256(), NULL));
        printf("%02x%02x\n", digest[0], digest[1]);
    }
}

int main(int argc, char **argv)
{
    return run_case(argc, argv);
}
