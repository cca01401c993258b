module_sources = files('lookup.c', 'module.c')
core_sources += module_sources
