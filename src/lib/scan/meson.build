lean_sources += files('runner.c', 'scratch.c', 'seccomp.c')
core_sources += files(
  'child.c', 'error.c', 'intercept.c', 'pass.c', 'stop.c')

subdir('mark')
subdir('roots')
