# Without the first three, malloc and memset could become a call to our own calloc. Without the
# last, GCC has malloc's two fast paths share a return, at the cost of a move and a jump.
entry_args = cc.get_supported_arguments('-fno-builtin-malloc', '-fno-builtin-calloc',
                                        '-fno-builtin-free', '-fno-tree-coalesce-vars')

# Every call of ours returns where it came from; hooks, whose calls do not, refuse to start under a
# shadow stack. Without this mark, loading the library would turn a program's shadow stack off.
shadow_stack_args = host_machine.cpu_family() == 'x86_64' ? ['-Wl,-z,shstk'] : []

# The command enters the library by its ELF entry point, which needs no exported name.
attach_sources = have_attach ? files('attach.c', 'takeover.c') : []
attach_args = have_attach ? ['-Wl,--entry=attach_entry'] : []

# Bound at load, so that no call of ours enters the loader; never unloaded, as hooks lead into it.
poolscope_lib = shared_library('poolscope',
  'guard.c', 'libc_results.c', 'malloc.c', 'new.c', 'pages.c',
  'runtime.c', 'start.c', attach_sources,
  c_args: library_args + entry_args,
  include_directories: source_include,
  gnu_symbol_visibility: 'hidden',
  link_whole: library_parts,
  link_with: common_lib,
  link_args: ['-Wl,-z,now', '-Wl,-z,nodelete', '-Wl,-z,noexecstack', shadow_stack_args, attach_args,
              '-Wl,--version-script=' + meson.current_source_dir() / 'exports.map'],
  link_depends: 'exports.map',
  version: meson.project_version(),
  soversion: '0',
  install: true)

poolscope_dep = declare_dependency(link_with: poolscope_lib, include_directories: public_include)
meson.override_dependency('poolscope', poolscope_dep)

install_headers('../include/poolscope.h', '../include/poolscope.hpp')
import('pkgconfig').generate(poolscope_lib,
  description: 'malloc from a pool that ends with the request')
