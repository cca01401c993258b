lean_sources += files('pause.c')
core_sources += files(
  'events.c', 'profile.c', 'reentry.c', 'sampler.c', 'stack_cache.c')

subdir('file')
subdir('leaks')
subdir('memory')
subdir('records')
subdir('request')
subdir('serving')
