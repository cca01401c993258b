core_sources += files('exits.c', 'intercept.c', 'rebind.c', 'restart.c', 'signals.c')
