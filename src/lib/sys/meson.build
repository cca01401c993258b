pool_sources += files('os.c')
core_sources += files('index.c', 'question.c', 'say.c')
if have_hooks
  subdir(host_machine.cpu_family())
else
  lean_sources += files('portable/stack.c', 'portable/vectors.c')
endif
