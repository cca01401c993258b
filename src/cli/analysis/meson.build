report_sources += files(
  'budget.c', 'change.c', 'flame.c', 'notes.c', 'sites.c', 'survival.c', 'timeline.c', 'view.c',
  'wrapper.c')

subdir('findings')
