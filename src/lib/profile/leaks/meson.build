core_sources += files(
  'leak.c', 'leak_judge.c', 'leak_record.c', 'leak_scan.c')
