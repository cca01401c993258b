lean_sources += files('runner.c', 'scratch.c', 'seccomp.c')
core_sources += files(
  'child.c', 'error.c', 'intercept.c', 'pass.c')

subdir('mark')
subdir('roots')
subdir('stop')
subdir(have_hooks ? host_machine.cpu_family() : 'portable')
