#!/usr/bin/env bash
# Runs a leaking stock server for a long time, under collect and a profile that is scraped.
#
# Usage: tests/servers/soak.sh [MINUTES [SERVER]]     as root, with poolscope on PATH
#
# SERVER is an HTTP one of stock/, and apache by default; MINUTES is 30. It gets about 10 leaking
# and 10 light requests a second. Each minute has a line of figures. It fails if a request or a
# scrape does, or if memory, descriptors or files grow between the second and the last quarter.
set -euo pipefail

minutes=${1:-30}
script=$(cd "$(dirname "$0")" && pwd)/stock/${2:-apache}.sh
folder=$(mktemp -d)
chmod 755 "$folder"
mkdir "$folder/profile"
profile=$folder/profile/run.poolscope

free_port() {
    python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'
}

family() {
    local child
    echo "$1"
    for child in $(pgrep --parent "$1"); do
        family "$child"
    done
}

# Prints the resident KiB and the descriptors of the server's processes, and then of the command's.
process_figures() {
    local pid ours memory=(0 0) descriptors=(0 0) open
    for pid in $(family "$server") "$scraped"; do
        case $(cat "/proc/$pid/comm" 2>/dev/null) in
        '' | poolscope-scan | poolscope-stop) continue ;;
        poolscope*) ours=1 ;;
        *) ours=0 ;;
        esac
        open=("/proc/$pid/fd/"*)
        ((descriptors[ours] += ${#open[@]}, memory[ours] += $(ps -o rss= -p "$pid") + 0)) || true
    done
    echo "${memory[0]} ${descriptors[0]} ${memory[1]} ${descriptors[1]}"
}

fetch() {
    curl --silent --show-error --fail --noproxy '*' --max-time 30 "$@"
}

# Prints the seconds that each request took.
ten_seconds_of_load() {
    fetch --rate 20/s --write-out '%{time_total}\n' --output /dev/null \
        "http://127.0.0.1:$port/{leak,light}/[1-100]"
    fetch "http://127.0.0.1:$scrape_port/"{metrics,debug/pprof/heap} >/dev/null
}

port=$(free_port)
"$script" "$folder" "$port" serve poolscope profile --auto --policy collect -o "$profile" -- &
server=$!
scraped=
trap 'kill $server $scraped; wait; rm -rf "$folder"' EXIT
fetch --retry 30 --retry-delay 1 --retry-connrefused "http://127.0.0.1:$port/" >/dev/null 2>&1
scrape_port=$(free_port)
poolscope serve --listen "127.0.0.1:$scrape_port" "$profile" 2>/dev/null &
scraped=$!

echo "minute server_kib server_fds command_kib command_fds files files_kib requests worst_ms"
start=$SECONDS
for ((minute = 1; minute <= minutes; minute++)); do
    while ((SECONDS - start < 60 * minute)); do
        ten_seconds_of_load
    done >"$folder/times"
    echo "$minute $(process_figures) $(find "$folder/profile" -type f | wc -l)" \
        "$(du -sk "$folder/profile" | cut -f 1)" \
        "$(awk '$1 > worst { worst = $1 } END { print NR, 1000 * worst }' "$folder/times")" |
        tee -a "$folder/figures"
done
poolscope report "$profile" | grep -E '^Leaked|has freed'

# A quarter more is allowed for memory, which rises and falls between scans.
awk -v minutes="$minutes" '
    { quarter = int(4 * ($1 - 1) / minutes) }
    { for (i = 2; i <= 7; i++) if ($i > most[quarter, i]) most[quarter, i] = $i }
    END { for (i = 2; i <= 7; i++) if (minutes >= 4 && most[3, i] > 1.25 * most[1, i]) exit 1 }
' "$folder/figures"
