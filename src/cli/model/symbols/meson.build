report_sources += files(
  'binary.c', 'debug_dirs.c', 'functions.c', 'names.c', 'resolve.c', 'symbolizer.c')
