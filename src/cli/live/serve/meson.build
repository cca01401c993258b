command_sources += files(
  'address.c', 'answer.c', 'http.c', 'job.c', 'metrics.c', 'parse.c', 'serve.c', 'server.c')
