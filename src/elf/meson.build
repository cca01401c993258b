shared_sources += files('cxx_symbol.c', 'cxx_typed.c', 'debug_file.c', 'image.c', 'spec.c', 'symbol.c')
core_sources += files('module.c', 'rebind.c')
