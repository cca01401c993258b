command_sources += files(
  'library.c', 'reading.c', 'record.c', 'sums.c')

subdir('serve')
subdir('top')
