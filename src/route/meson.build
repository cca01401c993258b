lean_sources += files('alloc.c', 'fallback.c', 'free.c', 'resize.c')
core_sources += files('heap.c')
