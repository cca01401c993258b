core_sources += files('exits.c', 'rebind.c')
