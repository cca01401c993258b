report_sources += files(
  'emit.c', 'figures.c', 'labels.c', 'model.c', 'window.c')

subdir('read')
subdir('symbols')
