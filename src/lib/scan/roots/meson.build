core_sources += files(
  'files.c', 'glibc.c', 'jump.c', 'pages.c', 'regions.c', 'roots.c', 'stacks.c')
