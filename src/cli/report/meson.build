report_sources += files('flags.c', 'format.c', 'help.c', 'report.c')
