core_sources += files('check.c', 'fault.c', 'quarantine.c')
