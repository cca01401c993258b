core_sources += files(
  'file.c', 'missing.c', 'privilege_drop.c', 'store.c', 'tables.c')
