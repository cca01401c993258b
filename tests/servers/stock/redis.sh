#!/usr/bin/env bash
# redis-server, whose heap is jemalloc. It leaks in a module.
# shellcheck source=tests/servers/stock/lib.sh
. "$(dirname "$0")/lib.sh"

serve() {
    cc -D_GNU_SOURCE -g -O0 -shared -fPIC -o module.so "$stock/redis_module.c" "$stock/plugin.c"
    exec "$@" redis-server --bind 127.0.0.1 --port "$port" --save '' --loadmodule "$folder/module.so"
}

load() {
    for ((round = 1; round <= $1; round++)); do
        printf 'SET key%d value%d\nGET key%d\nLEAK\n' "$round" "$round" "$round"
    done | redis-cli -h 127.0.0.1 -p "$port"
}

dispatch "$@"
