core_sources += files('mapping.c', 'page_count.c', 'resident.c')
