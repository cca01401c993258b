lean_sources += files('pinned.c', 'site.c')
