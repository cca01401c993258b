pool_sources += files(
  'altered.c', 'annotate.c', 'arena.c', 'cache.c', 'cell.c', 'range.c', 'runs.c', 'slack.c')
