command_sources += files(
  'lookup.c', 'modules.c', 'preflight.c', 'status_file.c', 'translate.c')
