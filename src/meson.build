subdir('common')

# libunwind and Zydis are loaded at run time, and only when needed: the build takes their headers.
cc.has_header('libunwind.h', required: true)

# Exceptions pass through operator new. The other two only lengthen the fast paths.
library_args = strict_args + cc.get_supported_arguments('-fno-plt', '-fexceptions',
                                                        '-fno-tree-slp-vectorize', '-fno-crossjumping')
if get_option('annotate')
  cc.has_header('valgrind/memcheck.h', required: true)
  library_args += '-DPOOLSCOPE_ANNOTATE'
endif

pool_sources = files('base/os.c', 'pool/annotate.c', 'pool/arena.c', 'pool/cache.c',
                     'pool/chain.c', 'pool/cleanup.c', 'pool/dissolve.c', 'pool/large.c', 'pool/packed.c',
                     'pool/pool.c')

# What a hook runs with the program's values still in the vector registers.
lean_scope_sources = files('scope/pinned.c', 'scope/record.c', 'scope/scope.c', 'scope/site.c',
                           'scope/stats.c')
other_scope_sources = files(
  'base/module.c', 'base/rebind.c', 'base/say.c',
  'profile/index.c', 'profile/memo.c', 'profile/output.c', 'profile/recorder.c', 'profile/request.c',
  'profile/sampler.c', 'profile/store.c', 'profile/tame.c', 'profile/trace.c',
  'profile/unwind.c',
  'scope/alloc.c', 'scope/api.c', 'scope/check.c', 'scope/explicit.c', 'scope/fault.c',
  'scope/heap.c', 'scope/observe.c', 'scope/on_end.c', 'scope/process.c', 'scope/quarantine.c',
  'scope/resize.c',
  'scope/thread.c')

# Everything below the hooks and the interposer, for tests to build with sanitizers.
scope_sources = pool_sources + lean_scope_sources + other_scope_sources

lean_args = []
core_args = []
lean_hook_sources = []
hook_sources = files('hook/unsupported.c')
if host_machine.cpu_family() == 'x86_64'
  cc.has_header('Zydis/Zydis.h', required: true)
  # Zydis has no pkg-config file, and its soname changes with its structures.
  zydis = cc.compute_int('ZYDIS_VERSION >> 32', prefix: '#include <Zydis/Zydis.h>')
  library_args += '-DZYDIS_LIBRARY="libZydis.so.@0@.@1@"'.format(zydis / 65536, zydis % 65536)
  lean_args = ['-mgeneral-regs-only']
  # GCC's inline string instructions take longer to start than libc takes to copy a short name.
  core_args = cc.get_supported_arguments('-mstringop-strategy=libcall')
  lean_hook_sources = files('hook/call.c', 'hook/stack.c', 'hook/suggest.c', 'hook/x86_64/stubs.S')
  mover_sources = files('hook/extent.c', 'hook/x86_64/branches.c', 'hook/x86_64/decode.c',
                        'hook/x86_64/move.c')
  hook_sources = mover_sources + files('hook/hooks.c', 'hook/outcome.c', 'hook/unsafe.c',
                                       'hook/x86_64/patch.c')
endif

library_parts = [
  static_library('lean', pool_sources, lean_scope_sources, lean_hook_sources,
    c_args: library_args + lean_args,
    include_directories: source_include,
    gnu_symbol_visibility: 'hidden',
    pic: true),
  static_library('core', other_scope_sources, hook_sources,
    c_args: library_args + core_args,
    include_directories: source_include,
    gnu_symbol_visibility: 'hidden',
    pic: true),
]
