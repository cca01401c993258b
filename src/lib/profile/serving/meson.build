core_sources += files('idle.c', 'serving.c', 'sums.c')
