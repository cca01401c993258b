pool_sources += files(
  'annotate.c', 'arena.c', 'cache.c', 'cell.c', 'runs.c')
