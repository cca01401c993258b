#!/bin/sh
# Makes the stock programs' input from Debian's list of languages.
#
# Usage: inputs.sh LINES.jsonl QUERIES.sql
set -eu

languages=/usr/share/iso-codes/json/iso_639-3.json

jq -c 'range(4) as $_ | .["639-3"][]' "$languages" >"$1"

jq -r --arg quote "'" '
    def text: $quote + (split($quote) | join($quote + $quote)) + $quote;
    .["639-3"] as $all
    | "CREATE TABLE language (code TEXT PRIMARY KEY, name TEXT, scope TEXT, type TEXT);",
      ($all[] | "INSERT INTO language VALUES (\([.alpha_3, .name, .scope, .type | text] | join(", ")));"),
      ($all[] | "SELECT upper(name), type FROM language WHERE code = \(.alpha_3 | text);"),
      "SELECT type, scope, count(*), max(name) FROM language GROUP BY 1, 2;"
' "$languages" >"$2"
