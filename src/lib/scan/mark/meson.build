core_sources += files(
  'mark.c', 'objects.c', 'rows.c')
