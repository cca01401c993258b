# shellcheck shell=bash disable=SC2034,SC2154
# One example server at a time, on loopback. Needs lib.sh, and a folder in `scratch`.

server='' url=''

# start_server COMMAND...: waits until it prints its address. Sets `url`, and `server` to its
# process id. All that it prints goes to $scratch/log.
start_server() {
    local tries address
    : >"$scratch/log"
    "$@" </dev/null >>"$scratch/log" 2>&1 &
    server=$!
    for ((tries = 0; tries < 600; tries++)); do
        if address=$(grep -m 1 -o '127\.0\.0\.1:[1-9][0-9]*' "$scratch/log"); then
            url=http://$address
            return
        fi
        kill -0 "$server" 2>/dev/null || break
        sleep 0.05
    done
    die "the server did not start: $(<"$scratch/log")"
}

# As Ctrl-C would.
stop_server() {
    local stopped=$server
    server=''
    kill -INT "$stopped"
    wait "$stopped" || die "the server failed: $(<"$scratch/log")"
}

abandon_server() {
    [[ -z $server ]] || kill "$server" 2>/dev/null || true
}

# fetch CURL ARGUMENT...
fetch() {
    curl -q --silent --show-error --fail --fail-early --noproxy '*' --max-time 30 "$@" ||
        die "a request failed"
}
