lean_sources += files('stats.c')
core_sources += files('exits.c')
