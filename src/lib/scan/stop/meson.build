core_sources += files('outside.c', 'stop.c')
