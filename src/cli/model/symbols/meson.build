report_sources += files(
  'binary.c', 'debug_dirs.c', 'functions.c', 'names.c', 'perf_map.c',
  'resolve.c', 'symbolizer.c')
