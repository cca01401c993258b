mover_args = []
mover_sources = []
if have_hooks
  mover_sources += files('extent.c', 'frames.c')
  subdir(host_machine.cpu_family())
endif
