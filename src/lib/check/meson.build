core_sources += files('check.c', 'diagnose.c', 'fault.c', 'origin.c', 'poisoned.c', 'quarantine.c')
