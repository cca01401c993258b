report_sources += files(
  'files.c', 'pack.c', 'reader.c', 'records.c', 'records_process.c', 'records_request.c', 'run.c',
  'source.c')
