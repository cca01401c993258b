module_sources = files('dwarf_cursor.c', 'dynamic.c', 'eh_frame.c', 'module.c')
core_sources += module_sources
