report_sources += files('budget.c', 'change.c', 'flame.c', 'release.c', 'sites.c', 'view.c')
