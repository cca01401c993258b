lean_hook_sources += files('stubs.S')
patch_sources = files('patch.c', 'personality.c')
