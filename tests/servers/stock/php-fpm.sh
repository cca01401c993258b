#!/usr/bin/env bash
# php-fpm, behind a plain nginx. Two workers become www-data, and leak in a deep-bound extension.
# shellcheck source=tests/servers/stock/lib.sh
. "$(dirname "$0")/lib.sh"

serve() {
    cat >site.php <<'END'
<?php
$path = strtok($_SERVER['REQUEST_URI'], '?');
if (str_starts_with($path, '/leak'))
    FFI::memset(FFI::cdef('void *malloc(size_t);')->malloc(64 << 10), 1, 64 << 10); // leak
$words = array_map(fn($i) => str_repeat('w', 64) . $i, range(1, $path == '/heavy' ? 20000 : 1)); // heavy
echo $path, ' ', strlen(implode($words)), "\n";
END
    cat >fpm.conf <<END
[global]
error_log = $folder/log
[site]
listen = $folder/socket
listen.mode = 0666
user = www-data
group = www-data
pm = static
pm.max_children = 2
php_admin_value[ffi.enable] = true
END
    cat >nginx.conf <<END
daemon off;
master_process off;
pid $folder/pid;
events {}
http {
    $(nginx_paths)
    access_log off;
    server {
        listen 127.0.0.1:$port;
        include /etc/nginx/fastcgi_params;
        fastcgi_param SCRIPT_FILENAME $folder/site.php;
        location / { fastcgi_pass unix:$folder/socket; }
    }
}
END
    # nginx listens once php-fpm does, and ends when this process ends.
    # shellcheck disable=SC2016
    setpriv --pdeathsig KILL sh -c 'until [ -S socket ]; do sleep 0.05; done; exec "$@"' sh \
        nginx -c "$folder/nginx.conf" -e "$folder/nginx.log" &
    exec "$@" /usr/sbin/php-fpm?.? --nodaemonize --fpm-config "$folder/fpm.conf"
}

dispatch "$@"
