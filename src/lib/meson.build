# Exceptions pass through operator new. The other two only lengthen the fast paths.
library_args = strict_args + cc.get_supported_arguments('-fno-plt', '-fexceptions',
                                                        '-fno-tree-slp-vectorize', '-fno-crossjumping')
if get_option('annotate')
  cc.has_header('valgrind/memcheck.h', required: true)
  library_args += '-DPOOLSCOPE_ANNOTATE'
endif
if get_option('checked')
  library_args += '-DPOOLSCOPE_CHECKED'
endif
lean_args = []
core_args = []

# Each folder adds its files to these.
pool_sources = []   # the pool alone; built like the next
lean_sources = []   # what a hook runs with the program's values still in the vector registers
core_sources = []
foreach folder : ['sys', 'module', 'intercept', 'supervised',
                  'unwind', 'script', 'pool', 'site', 'scope', 'route', 'tap',
                  'stats',
                  'scan', 'collect', 'check', 'profile', 'life', 'hook', 'suggest']
  subdir(folder)
endforeach

# Everything below the hooks and the interposer, for tests to build with sanitizers.
scope_sources = pool_sources + lean_sources + core_sources

library_parts = [
  static_library('lean', pool_sources, lean_sources, lean_hook_sources,
    c_args: library_args + lean_args,
    include_directories: source_include,
    gnu_symbol_visibility: 'hidden',
    pic: true),
  static_library('core', core_sources, hook_sources,
    c_args: library_args + core_args,
    include_directories: source_include,
    gnu_symbol_visibility: 'hidden',
    pic: true),
]
