shared_sources += files('option.c', 'value.c')
