#!/usr/bin/env bash
# HAProxy. Its threaded worker changes user, in an empty chroot. /leak only fills a Lua table.
# shellcheck source=tests/servers/stock/lib.sh
. "$(dirname "$0")/lib.sh"

serve() {
    mkdir -p jail
    cat >site.lua <<'END'
local kept = {}
core.register_service("site", "http", function(applet)
    local words = {}
    if applet.path:match("^/leak") then kept[#kept + 1] = ("k"):rep(65536) .. #kept end
    for i = 1, applet.path == "/heavy" and 30000 or 1 do words[i] = ("w"):rep(64) .. i end
    local answer = applet.path .. " " .. #table.concat(words) .. "\n"
    applet:set_status(200)
    applet:add_header("content-length", #answer)
    applet:start_response()
    applet:send(answer)
end)
END
    cat >haproxy.conf <<END
global
    user haproxy
    group haproxy
    chroot $folder/jail
    maxconn 100
    nbthread 2
    lua-load $folder/site.lua
frontend site
    bind 127.0.0.1:$port
    mode http
    timeout client 60s
    http-request use-service lua.site
END
    exec "$@" haproxy -q -W -f haproxy.conf
}

dispatch "$@"
