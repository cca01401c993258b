shared_sources += files('path.c', 'text.c')
pool_sources += files('os.c')
core_sources += files('index.c', 'say.c')
