core_sources += files(
  'frame.c', 'handler.c', 'heaviest.c', 'label_table.c', 'recorder.c', 'script_table.c', 'stack.c', 'timeline.c')
