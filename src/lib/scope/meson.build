lean_sources += files('scope.c')
core_sources += files('api.c', 'auto.c', 'explicit.c', 'on_end.c', 'process.c', 'thread.c', 'watch.c')
