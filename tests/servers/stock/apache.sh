#!/usr/bin/env bash
# Apache's event MPM. Its threaded child becomes www-data, and leaks in a C extension of Lua's.
# shellcheck source=tests/servers/stock/lib.sh
. "$(dirname "$0")/lib.sh"

serve() {
    build_plugin
    cat >site.lua <<END
function handle(request)
    local words = {}
    if request.uri:match("^/leak") then package.loadlib("$folder/plugin.so", "planted_leak")() end
    for i = 1, request.uri == "/heavy" and 30000 or 1 do words[i] = ("w"):rep(64) .. i end
    request:puts(request.uri, " ", #table.concat(words), "\n")
    return apache2.OK
end
END
    cat >apache.conf <<END
$(for name in mpm_event authz_core lua; do
        echo "LoadModule ${name}_module /usr/lib/apache2/modules/mod_$name.so"
    done)
LoadFile $folder/plugin.so
LuaMapHandler ^/ $folder/site.lua handle
Listen 127.0.0.1:$port
ServerName localhost
User www-data
Group www-data
DocumentRoot $folder
DefaultRuntimeDir $folder
PidFile $folder/pid
ErrorLog $folder/log
ServerLimit 1
StartServers 1
MinSpareThreads 1
ThreadsPerChild 4
MaxRequestWorkers 4
MaxKeepAliveRequests 0
END
    exec "$@" apache2 -D NO_DETACH -f "$folder/apache.conf"
}

dispatch "$@"
