# shellcheck shell=bash
# What the scripts of this folder share. Each runs one stock server as production does, with a leak
# of 64 KiB in one kind of request, and is called in one of these ways:
#
#   NAME.sh FOLDER PORT serve [PREFIX...]    becomes the server, under that command if one is given
#   NAME.sh FOLDER PORT load ROUNDS          makes requests, and prints the answers
#
# A script defines `serve`, and then calls `dispatch`. The server's user must be able to reach FOLDER.
set -euo pipefail

stock=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
folder=$1
port=$2
PATH=$PATH:/usr/sbin

dispatch() {
    cd "$folder"
    "${@:3}"
}

fetch() {
    curl --silent --show-error --fail --noproxy '*' --max-time 60 "$@"
}

# Each round has a light request and a leaking one, and every tenth a heavy one too.
load() {
    fetch "http://127.0.0.1:$port/{light,leak}/[1-$1]" "http://127.0.0.1:$port/heavy?[1-$(($1 / 10))]"
}

build_plugin() {
    cc -D_GNU_SOURCE -g -O0 -shared -fPIC -o plugin.so "$stock/plugin.c"
}

# nginx would keep these in /var/lib/nginx.
nginx_paths() {
    printf "%s_temp_path $folder/temporary;\n" client_body fastcgi proxy scgi uwsgi
}
