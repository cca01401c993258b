command_sources += files(
  'child.c', 'commands.c', 'environment.c', 'invocation.c', 'launch.c', 'run_files.c', 'scratch.c',
  'target.c', 'totals.c')

subdir('hooks')
