#!/bin/sh
# Makes a server leak, prints a summary of its replies, and stops it.
#
# Usage: leak-client.sh tmux|redis SOCKET
set -eu

letters() {
    printf "%$1s" '' | tr ' ' A
}

tries=0
until [ -S "$2" ]; do
    [ $((tries += 1)) -lt 1000 ] || exit 1
    sleep 0.01
done

case $1 in
tmux)
    # In lots, or tmux would run megabytes of commands in each turn of its loop.
    tmux -S "$2" new-session -d cat \; set -g @v "$(letters 8000)"
    for _ in $(seq 100); do
        yes "display -p '#{n:#{q:@v}}'" | head -n 100 | tmux -S "$2" source -
    done | uniq -c
    tmux -S "$2" kill-server
    ;;
redis)
    redis-cli -s "$2" -r 40000 ACL SETUSER u reset "(~$(letters 2000)" '(+get' ')' | uniq -c
    redis-cli -s "$2" SHUTDOWN NOSAVE
    ;;
esac
