#!/usr/bin/env bash
# MariaDB, with its ring for asynchronous I/O. It becomes mysql, and leaks in a plug-in.
# shellcheck source=tests/servers/stock/lib.sh
. "$(dirname "$0")/lib.sh"

serve() {
    local both=(--no-defaults --user=mysql --datadir="$folder/data" --skip-name-resolve
        --tmpdir="$folder" --innodb-log-file-size=8M)
    build_plugin
    chown mysql .
    mariadb-install-db "${both[@]}" --auth-root-authentication-method=normal >install.log 2>&1
    exec "$@" mariadbd "${both[@]}" --bind-address=127.0.0.1 --port="$port" \
        --socket="$folder/socket" --plugin-dir="$folder" --log-error="$folder/log.err"
}

statements() {
    echo "CREATE DATABASE IF NOT EXISTS shop; USE shop; SET group_concat_max_len = 1 << 24;"
    echo "CREATE TABLE IF NOT EXISTS orders (number INT);"
    echo "CREATE FUNCTION IF NOT EXISTS planted_leak RETURNS INTEGER SONAME 'plugin.so';"
    for ((round = 1; round <= $1; round++)); do
        echo "SELECT $round; SELECT planted_leak();"
        ((round % 10)) || echo "INSERT INTO orders VALUES ($round);" \
            "SELECT LENGTH(GROUP_CONCAT(MD5(seq))) FROM seq_1_to_$((10000 + round));"
    done
}

load() {
    statements "$1" | mariadb --no-defaults --host=127.0.0.1 --port="$port" --user=root --batch
}

dispatch "$@"
