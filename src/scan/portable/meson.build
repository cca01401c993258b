lean_sources += files('machine.c')
