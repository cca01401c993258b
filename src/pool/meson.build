pool_sources += files('annotate.c', 'arena.c', 'bins.c', 'cache.c', 'cell.c', 'census.c', 'chain.c',
                      'cleanup.c', 'dissolve.c', 'large.c', 'lasting.c', 'packed.c', 'pool.c',
                      'runs.c', 'shelf.c', 'size_class.c', 'slab.c', 'slot.c')
