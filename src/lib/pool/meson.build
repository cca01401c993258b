pool_sources += files(
  'census.c', 'chain.c', 'cleanup.c', 'dissolve.c', 'large.c', 'lasting.c', 'limit.c', 'long.c',
  'packed.c', 'pool.c', 'validate.c')

subdir('arena')
subdir('slab')
