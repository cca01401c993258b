core_sources += files(
  'resume.c', 'stop.c', 'tracee.c', 'tracer.c', 'transfer.c')
