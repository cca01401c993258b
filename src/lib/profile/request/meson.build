core_sources += files(
  'fate.c', 'label.c', 'open.c', 'part.c', 'runaway.c', 'request.c', 'trace.c', 'usage.c')
