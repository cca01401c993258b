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
    {
        echo "set -g @v $(letters 8000)"
        yes "display -p '#{n:#{q:@v}}'" | head -n 10000
    } | tmux -S "$2" -C new-session cat | grep -v '^%' | uniq -c
    tmux -S "$2" kill-server
    ;;
redis)
    redis-cli -s "$2" -r 40000 ACL SETUSER u reset "(~$(letters 2000)" '(+get' ')' | uniq -c
    redis-cli -s "$2" SHUTDOWN NOSAVE
    ;;
esac
