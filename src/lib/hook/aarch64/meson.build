lean_hook_sources += files('stubs.S', 'system.c', 'wrap.c')
mover_sources += files('decode.c', 'move.c')
patch_sources = files('patch.c')
