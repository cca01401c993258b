command_sources += files(
  'address.c', 'answer.c', 'board.c', 'http.c', 'job.c', 'library.c', 'metrics.c',
  'reading.c', 'record.c', 'request.c', 'screen.c', 'serve.c', 'server.c', 'sums.c', 'top.c',
  'watch.c')
