shared_sources += files('cxx_skip.c', 'cxx_symbol.c', 'cxx_typed.c', 'debug_file.c', 'image.c',
                        'spec.c', 'symbol.c')
module_sources = files('dynamic.c', 'eh_frame.c', 'module.c', 'reader.c')
core_sources += module_sources + files('rebind.c')
