#!/bin/sh
# Runs a stock server in $FOLDER on loopback's $PORT, waits for it, or sends it a burst of requests.
#
# Usage: server.sh apache|gunicorn|mariadb serve|await|load
set -eu

stock=$(dirname "$0")
PATH=$PATH:/usr/sbin

fetch() {
    curl --silent --fail --noproxy '*' "http://127.0.0.1:$PORT/$1"
}

query() {
    mariadb --no-defaults --skip-column-names --host=127.0.0.1 --port="$PORT" "$@"
}

serve_apache() {
    modules=/usr/lib/apache2/modules
    chmod 755 "$FOLDER"
    cp "$stock/report.lua" "$FOLDER"
    cat >"$FOLDER/httpd.conf" <<END
LoadModule mpm_event_module $modules/mod_mpm_event.so
LoadModule authz_core_module $modules/mod_authz_core.so
LoadModule lua_module $modules/mod_lua.so
ServerName localhost
ServerRoot $FOLDER
DocumentRoot $FOLDER
DefaultRuntimeDir $FOLDER
PidFile pid
ErrorLog log
Listen 127.0.0.1:$PORT
User nobody
Group nogroup
ServerLimit 1
StartServers 1
ThreadsPerChild 8
MaxRequestWorkers 8
MinSpareThreads 1
LuaMapHandler ^/report $FOLDER/report.lua
END
    exec apache2 -f "$FOLDER/httpd.conf" -D FOREGROUND
}

serve_gunicorn() {
    export PYTHONDONTWRITEBYTECODE=1 PYTHONHASHSEED=1
    exec gunicorn --chdir "$stock" --bind "127.0.0.1:$PORT" --threads 4 --log-level error report
}

serve_mariadb() {
    exec mariadbd --no-defaults --user="$(id -un)" --datadir="$FOLDER" --socket="$FOLDER/socket" \
        --bind-address=127.0.0.1 --port="$PORT" --skip-grant-tables --log-error="$FOLDER/log" \
        --innodb-log-file-size=8M --innodb-flush-log-at-trx-commit=0 --table-open-cache=64
}

is_up() {
    if [ "$1" = mariadb ]; then
        query --execute 'CREATE DATABASE shop; USE shop;
            CREATE TABLE item (id INT PRIMARY KEY, kind INT, name TEXT, KEY (kind));
            INSERT INTO item SELECT seq, seq % 50, md5(seq) FROM seq_1_to_2000' 2>/dev/null
    else
        fetch 'report?rows=1' >/dev/null
    fi
}

case $2 in
serve)
    "serve_$1"
    ;;
await)
    tries=0
    until is_up "$1"; do
        [ $((tries += 1)) -lt 600 ] || exit 1
        sleep 0.05
    done
    ;;
load)
    if [ "$1" = mariadb ]; then
        for id in $(seq 60); do
            echo "SET @id = $id;"
            echo "source $stock/report.sql"
        done | query shop
    else
        fetch 'report?rows=[100-1000:25]'
    fi
    ;;
esac
