core_sources += files('life.c')
