core_sources += files(
  'fate.c', 'label.c', 'part.c', 'request.c', 'trace.c', 'usage.c')
