#!/bin/sh
# Makes the stock programs' input from Debian's list of languages.
#
# Usage: inputs.sh LINES.jsonl QUERIES.sql FILL.sql FUNCTIONS.c RECORDS.jsonl NUMBERS.txt
set -eu

languages=/usr/share/iso-codes/json/iso_639-3.json
# shellcheck disable=SC2016
sql='def text: $quote + (split($quote) | join($quote + $quote)) + $quote;'

jq -c 'range(4) as $_ | .["639-3"][]' "$languages" >"$1"
jq -c 'range(2) as $_ | .["639-3"][]' "$languages" >"$5"

jq -r --arg quote "'" "$sql"'
    .["639-3"] as $all
    | "CREATE TABLE language (code TEXT PRIMARY KEY, name TEXT, scope TEXT, type TEXT);",
      ($all[] | "INSERT INTO language VALUES (\([.alpha_3, .name, .scope, .type | text] | join(", ")));"),
      ($all[] | "SELECT upper(name), type FROM language WHERE code = \(.alpha_3 | text);"),
      "SELECT type, scope, count(*), max(name) FROM language GROUP BY 1, 2;"
' "$languages" >"$2"

jq -r --arg quote "'" "$sql"'
    "CREATE TABLE name (code TEXT, name TEXT, page TEXT); CREATE INDEX by_name ON name (name);",
    (range(2) as $copy | .["639-3"][]
     | "INSERT INTO name VALUES (\(.alpha_3 | text), upper(\(.name | text)) || \($copy), \(
        "replace(hex(zeroblob(30)), 0, \(.name | text))"));"),
    "SELECT count(*), sum(length(page)), max(name) FROM name;"
' "$languages" >"$3"

jq -r '
    "struct entry { const char *name; int uses; struct entry *next; };",
    (.["639-3"][:220][] | "
int count_\(.alpha_3)(struct entry *list, int least)
{
    int total = \(.name | length);
    for (struct entry *entry = list; entry; entry = entry->next)
        if (entry->uses > least && entry->name[0] == \(.name | explode[0]))
            total += entry->uses * 2;
    return total > 100 ? total - least : total;
}")
' "$languages" >"$4"

seq 1000000 >"$6"
