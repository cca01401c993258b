if not have_attach
  command_sources += files('unsupported.c')
  subdir_done()
endif

# libunwind-ptrace is loaded when it is needed.
cc.has_header('libunwind-ptrace.h', required: true)
command_sources += files(
  'answer.c', 'commands.c', 'family.c', 'filter.c', 'load.c', 'loan.c', 'obstacle.c', 'order.c',
  'remote.c', 'safe_point.c', 'x86_64/machine.c', 'x86_64/stub.S')
