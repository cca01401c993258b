lean_hook_sources += files('stubs.S', 'system.c', 'wrap.c')
patch_sources = files('patch.c')
