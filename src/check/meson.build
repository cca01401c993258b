core_sources += files('check.c', 'condemned.c', 'fault.c', 'origin.c', 'quarantine.c', 'report.c')
