report_sources += files(
  'binary.c', 'figures.c', 'files.c', 'functions.c', 'hook_name.c', 'model.c', 'reader.c',
  'resolve.c')
