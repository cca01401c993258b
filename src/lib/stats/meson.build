lean_sources += files('stats.c')
