# libunwind is loaded at run time, so only its header is needed here.
core_sources += files('peek.c', 'unwind.c')
if (host_machine.cpu_family() in ['x86_64', 'aarch64'] and
    cc.has_header_symbol('libunwind.h', 'unw_init_remote', required: not meson.is_cross_build()))
  core_sources += files('cfi.c')
else
  warning('libunwind is not available, so stacks will have one frame each')
  core_sources += files('cfi_absent.c')
endif
