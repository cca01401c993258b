# Zydis is loaded at run time. It has no pkg-config file, and its soname changes with its structures.
cc.has_header('Zydis/Zydis.h', required: true)
zydis = cc.compute_int('ZYDIS_VERSION >> 32', prefix: '#include <Zydis/Zydis.h>')
library_args += '-DZYDIS_LIBRARY="libZydis.so.@0@.@1@"'.format(zydis / 65536, zydis % 65536)

lean_args += '-mgeneral-regs-only'
# GCC's inline string instructions take longer to start than libc takes to copy a short name.
core_args += cc.get_supported_arguments('-mstringop-strategy=libcall')

lean_hook_sources += files('stubs.S')
mover_sources += files('branches.c', 'decode.c', 'move.c')
patch_sources = files('patch.c')
