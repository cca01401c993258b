report_sources += files(
  'budget.c', 'change.c', 'flame.c', 'holders.c', 'interpreter.c', 'leaks.c', 'notes.c',
  'release.c', 'sites.c', 'survival.c', 'timeline.c', 'view.c', 'wrapper.c')
