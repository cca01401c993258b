# libunwind is loaded at run time, and only when needed: the build takes its header.
cc.has_header('libunwind.h', required: true)

core_sources += files('peek.c', 'tame.c', 'unwind.c')
