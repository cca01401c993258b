command_sources += files('advice.c', 'evidence.c', 'name.c', 'rank.c')
