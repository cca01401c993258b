lean_sources += files('registers.c', 'stack.c')
