lean_sources += files('runner.c', 'scratch.c', 'seccomp.c', 'visit.c')
if host_machine.cpu_family() == 'x86_64'
  lean_sources += files('x86_64/visit.S')
endif
core_sources += files(
  'child.c', 'error.c', 'headroom.c', 'intercept.c', 'last_signal.c',
  'marker.c', 'pass.c', 'stop.c', 'stop_outside.c')

subdir('mark')
subdir('roots')
