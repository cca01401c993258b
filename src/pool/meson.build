pool_sources += files(
  'annotate.c', 'arena.c', 'cache.c', 'chain.c', 'cleanup.c', 'dissolve.c', 'large.c', 'packed.c',
  'pool.c')
