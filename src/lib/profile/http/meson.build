core_sources += files(
  'exchange.c', 'http.c', 'http_parse.c')
