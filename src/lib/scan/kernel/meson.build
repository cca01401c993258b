core_sources += files(
  'given.c', 'kernel_roots.c', 'queues.c', 'rings.c')
