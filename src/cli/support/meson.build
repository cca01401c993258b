report_sources += files(
  'arguments.c', 'collection.c', 'console.c', 'escape.c', 'gzip.c', 'layout.c', 'nearest.c')
command_sources += files('library.c')
