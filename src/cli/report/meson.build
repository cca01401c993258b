report_sources += files('flags.c', 'report.c')
