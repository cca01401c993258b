lean_sources += files('pause.c')

core_sources += files(
  'confine.c', 'exchange.c', 'fate.c', 'file.c', 'frame.c', 'heaviest.c', 'http.c', 'http_parse.c',
  'label.c', 'leak.c', 'leak_record.c', 'leak_survey.c', 'label_table.c', 'memo.c',
  'missing.c', 'moment.c', 'name.c', 'observe.c', 'part.c', 'recorder.c', 'request.c', 'sampler.c',
  'stack.c', 'store.c', 'timeline.c', 'trace.c', 'traffic.c', 'usage.c')
