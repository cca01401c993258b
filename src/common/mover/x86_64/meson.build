# Zydis is loaded at run time. It has no pkg-config file, and its soname changes with its structures.
cc.has_header('Zydis/Zydis.h', required: true)
zydis = cc.compute_int('ZYDIS_VERSION >> 32', prefix: '#include <Zydis/Zydis.h>')
mover_args += '-DZYDIS_LIBRARY="libZydis.so.@0@.@1@"'.format(zydis / 65536, zydis % 65536)

mover_sources += files('branches.c', 'decode.c', 'move.c')
