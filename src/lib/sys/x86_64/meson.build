lean_args += '-mgeneral-regs-only'
# GCC's inline string instructions take longer to start than libc takes to copy a short name.
core_args += cc.get_supported_arguments('-mstringop-strategy=libcall')

lean_sources += files('stack.S', 'vectors.c', 'xsave.S')
