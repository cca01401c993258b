core_sources += files('last_signal.c')
lean_sources += files('visit.c')
if host_machine.cpu_family() == 'x86_64'
  lean_sources += files('x86_64/visit.S')
endif
