core_sources += files(
  'files.c', 'given.c', 'glibc.c', 'jump.c', 'kernel_roots.c', 'pages.c', 'queues.c', 'regions.c',
  'rings.c', 'roots.c', 'stacks.c')
