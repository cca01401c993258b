core_sources += files('cgi.c', 'fastcgi.c', 'http.c', 'http2.c', 'mysql.c', 'postgresql.c',
                      'protocol.c', 'redis.c', 'sql.c', 'sql_prepared.c', 'url.c', 'url_crowd.c',
                      'uwsgi.c')
