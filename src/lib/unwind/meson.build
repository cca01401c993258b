core_sources += files('expression.c', 'peek.c', 'rules.c', 'unwind.c')
