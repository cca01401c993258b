// Parses the list of countries with nlohmann-json, and reads each one's code.
#include <nlohmann/json.hpp>

#include "workload.h"

static document countries;

static void prepare()
{
    countries = document_read(COUNTRIES_JSON);
}

static uint64_t request()
{
    const auto root = nlohmann::json::parse(countries.text, countries.text + countries.length);
    uint64_t digest = 0;
    for (const auto &country : root.at("3166-1"))
        digest = digest_text(digest, country.at("alpha_3").get_ref<const std::string &>().c_str());
    return digest;
}

const workload nlohmann_workload = {"nlohmann", prepare, request, true};
