report_sources += files(
  'files.c', 'listing.c', 'pack.c', 'reader.c', 'records.c', 'records_folded.c',
  'records_process.c', 'records_request.c', 'run.c', 'source.c')
