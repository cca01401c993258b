report_sources += files(
  'account.c', 'budget.c', 'change.c', 'coverage.c', 'flame.c', 'growth.c', 'holders.c',
  'interpreter.c', 'leaks.c', 'notes.c', 'open.c', 'release.c', 'sites.c', 'survival.c',
  'timeline.c', 'view.c', 'wrapper.c')
