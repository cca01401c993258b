core_sources += files(
  'file.c', 'label.c', 'memo.c', 'observe.c', 'recorder.c', 'request.c', 'sampler.c', 'store.c', 'trace.c')
