pool_sources += files(
  'census.c', 'chain.c', 'cleanup.c', 'dissolve.c', 'large.c', 'lasting.c', 'packed.c', 'pool.c')

subdir('arena')
subdir('slab')
