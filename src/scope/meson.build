lean_sources += files('cell.c', 'pinned.c', 'scope.c', 'site.c', 'stats.c')
core_sources += files('api.c', 'explicit.c', 'on_end.c', 'process.c', 'thread.c')
