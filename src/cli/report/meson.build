report_sources += files('flags.c', 'fold.c', 'format.c', 'help.c', 'report.c')
