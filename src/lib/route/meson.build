lean_sources += files('alloc.c', 'bare.c', 'charge.c', 'fallback.c', 'free.c', 'metered.c', 'resize.c')
core_sources += files('heap.c')
