#!/usr/bin/env bash
# nginx with Lua. Two workers become www-data, and leak from code that LuaJIT generates.
# shellcheck source=tests/servers/stock/lib.sh
. "$(dirname "$0")/lib.sh"

serve() {
    cat >site.lua <<'END'
local ffi = require("ffi")
ffi.cdef("void *malloc(size_t);")
return function()
    local words = {}
    if ngx.var.uri:sub(1, 5) == "/leak" then ffi.fill(ffi.C.malloc(65536), 65536, 1) end
    for i = 1, ngx.var.uri == "/heavy" and 30000 or 1 do words[i] = ("w"):rep(64) .. i end
    ngx.say(ngx.var.uri, " ", #table.concat(words))
end
END
    cat >nginx.conf <<END
load_module /usr/lib/nginx/modules/ndk_http_module.so;
load_module /usr/lib/nginx/modules/ngx_http_lua_module.so;
daemon off;
user www-data;
worker_processes 2;
pid $folder/pid;
events {}
http {
    $(nginx_paths)
    access_log off;
    lua_package_path "$folder/?.lua;;";
    server {
        listen 127.0.0.1:$port;
        location / { content_by_lua_block { require("site")() } }
    }
}
END
    exec "$@" nginx -c "$folder/nginx.conf" -e "$folder/log"
}

dispatch "$@"
