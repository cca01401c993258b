report_sources += files(
  'collection.c', 'console.c', 'escape.c', 'gzip.c', 'layout.c', 'nearest.c', 'string_set.c')
