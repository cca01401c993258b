command_sources += files(
  'reading.c', 'record.c', 'sums.c')

subdir('serve')
subdir('top')
