core_sources += files('php.c', 'python.c', 'ruby.c', 'script.c')
