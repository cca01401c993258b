lean_sources += files('registers.c', 'stack.S')
