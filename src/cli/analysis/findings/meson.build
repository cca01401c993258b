report_sources += files(
  'account.c', 'coverage.c', 'growth.c', 'holders.c', 'interpreter.c', 'leaks.c', 'open.c',
  'release.c')
