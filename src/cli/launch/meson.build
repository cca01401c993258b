command_sources += files(
  'child.c', 'commands.c', 'environment.c', 'invocation.c', 'launch.c', 'lookup.c', 'modules.c',
  'preflight.c', 'run_files.c', 'scratch.c', 'status_file.c', 'target.c', 'totals.c',
  'translate.c')
