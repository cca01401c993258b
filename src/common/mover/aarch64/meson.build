mover_sources += files('decode.c', 'move.c')
