report_sources += files(
  'binary.c', 'book.c', 'debug_dirs.c', 'figures.c', 'files.c', 'functions.c',
  'labels.c', 'model.c', 'names.c', 'pack.c', 'reader.c', 'records.c', 'records_process.c',
  'records_request.c', 'resolve.c', 'run.c', 'source.c', 'window.c')
