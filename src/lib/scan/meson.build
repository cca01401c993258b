lean_sources += files('runner.c', 'scratch.c', 'seccomp.c')
core_sources += files(
  'child.c', 'error.c', 'headroom.c', 'intercept.c',
  'marker.c', 'pass.c')

subdir('kernel')
subdir('mark')
subdir('roots')
subdir('stop')
subdir('visit')
