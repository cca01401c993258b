/* Parses the list of countries with libxml2, and reads each one's code. */
#include <libxml/parser.h>

#include "workload.h"

static struct document countries;

static void prepare(void)
{
    xmlInitParser();
    countries = document_read("/usr/share/xml/iso-codes/iso_3166-1.xml");
}

static uint64_t request(void)
{
    xmlDoc *tree =
        xmlReadMemory(countries.text, (int)countries.length, NULL, NULL, XML_PARSE_NONET);
    require(tree, "xmlReadMemory");
    uint64_t digest = 0;
    for (xmlNode *entry = xmlFirstElementChild(xmlDocGetRootElement(tree)); entry;
         entry = xmlNextElementSibling(entry)) {
        xmlChar *code = xmlGetProp(entry, (const xmlChar *)"alpha_3_code");
        require(code, "xmlGetProp");
        digest = digest_text(digest, (const char *)code);
        xmlFree(code);
    }
    xmlFreeDoc(tree);
    return digest;
}

const struct workload libxml2_workload = {"libxml2", prepare, request, true};
