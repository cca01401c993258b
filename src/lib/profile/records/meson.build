core_sources += files(
  'frame.c', 'handler.c', 'heaviest.c', 'label_table.c', 'recorder.c', 'stack.c', 'timeline.c')
