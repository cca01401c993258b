core_sources += files(
  'glibc.c', 'kernel_roots.c', 'pages.c', 'regions.c', 'roots.c', 'stacks.c')
