lean_sources += files('runner.c', 'scratch.c', 'seccomp.c')
core_sources += files(
  'child.c', 'error.c', 'intercept.c', 'pass.c')

subdir('mark')
subdir('roots')
subdir('stop')
core_sources += files(host_machine.cpu_family() == 'x86_64' ? 'x86_64/registers.c'
                                                            : 'portable/registers.c')
