lean_sources += files('tick.c')
core_sources += files(
  'collect.c', 'pace.c', 'site_trust.c', 'sweep.c', 'verdict.c', 'watcher.c')
