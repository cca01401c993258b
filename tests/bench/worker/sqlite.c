/* Prepares and runs the queries behind one page, on a lasting connection to SQLite. */
#include <sqlite3.h>
#include <stdlib.h>

#include "workload.h"

static const char *const QUERIES[] = {
    "SELECT name, alpha_3 FROM country WHERE code = 'NZ'",
    "SELECT code, upper(name) FROM region WHERE country = 'NZ' ORDER BY name",
    "SELECT type, count(*), group_concat(name, ', ') FROM region WHERE country = 'ES' GROUP BY "
    "type",
    "SELECT c.name || ': ' || r.name FROM region r JOIN country c ON c.code = r.country"
    " WHERE r.code IN ('FR-75', 'DE-BE', 'JP-13', 'US-NY', 'BR-SP') ORDER BY 1",
    "SELECT name, (SELECT count(*) FROM region WHERE country = c.code) FROM country c"
    " WHERE code BETWEEN 'NA' AND 'NZ' ORDER BY 2 DESC, 1 LIMIT 5",
};

static sqlite3 *database;

/* Runs one statement, with `parameter` as ?1 unless it is NULL, and digests its rows. */
static uint64_t execute(const char *sql, const char *parameter)
{
    sqlite3_stmt *statement = NULL;
    require(sqlite3_prepare_v2(database, sql, -1, &statement, NULL) == SQLITE_OK, sql);
    if (parameter)
        sqlite3_bind_text(statement, 1, parameter, -1, SQLITE_STATIC);
    uint64_t digest = 0;
    while (sqlite3_step(statement) == SQLITE_ROW)
        for (int i = 0; i < sqlite3_column_count(statement); i++)
            digest = digest_text(digest, (const char *)sqlite3_column_text(statement, i));
    require(sqlite3_finalize(statement) == SQLITE_OK, sql);
    return digest;
}

static void import(const char *sql, const char *path)
{
    struct document json = document_read(path);
    execute(sql, json.text);
    free(json.text);
}

static void prepare(void)
{
    require(sqlite3_open(":memory:", &database) == SQLITE_OK, "sqlite3_open");
    execute("CREATE TABLE country (code TEXT PRIMARY KEY, alpha_3 TEXT, name TEXT)", NULL);
    execute("CREATE TABLE region (code TEXT PRIMARY KEY, country TEXT, name TEXT, type TEXT)",
            NULL);
    execute("CREATE INDEX region_country ON region (country)", NULL);
    import("INSERT INTO country SELECT value->>'alpha_2', value->>'alpha_3', value->>'name'"
           " FROM json_each(?1, '$.3166-1')",
           COUNTRIES_JSON);
    import("INSERT INTO region SELECT value->>'code', substr(value->>'code', 1, 2),"
           " value->>'name', value->>'type' FROM json_each(?1, '$.3166-2')",
           "/usr/share/iso-codes/json/iso_3166-2.json");
}

static uint64_t request(void)
{
    uint64_t digest = 0;
    for (size_t i = 0; i < sizeof QUERIES / sizeof *QUERIES; i++) {
        uint64_t rows = execute(QUERIES[i], NULL);
        require(rows != 0, QUERIES[i]);
        digest = digest_add(digest, rows);
    }
    return digest;
}

const struct workload sqlite_workload = {"sqlite", prepare, request, true};
