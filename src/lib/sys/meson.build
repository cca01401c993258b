pool_sources += files('os.c')
core_sources += files('index.c', 'proc.c', 'proc_parse.c', 'say.c')
if have_hooks
  subdir(host_machine.cpu_family())
else
  lean_sources += files('vectors.c')
endif
