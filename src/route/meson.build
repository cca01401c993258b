core_sources += files('alloc.c', 'heap.c', 'resize.c')
