report_sources += files(
  'figures.c', 'labels.c', 'model.c', 'window.c')

subdir('read')
subdir('symbols')
