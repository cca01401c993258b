subjects = [
  executable('plain', 'plain.c', dependencies: program_dep, link_args: '-Wl,--build-id'),
  executable('own_malloc', 'plain.c', 'own_malloc.c', dependencies: program_dep,
             link_args: '-Wl,--build-id'),
  executable('static', 'plain.c', dependencies: program_dep, link_args: '-static'),
  executable('scoped', 'plain.c', dependencies: [program_dep, poolscope_dep], c_args: '-DSCOPED'),
  executable('host', 'host.c', dependencies: program_dep),
  executable('leaves', 'leaves.c', dependencies: cases_dep, link_args: '-Wl,-z,now'),
  executable('like_go', 'leaves.c', dependencies: cases_dep, c_args: '-DAS_GO',
             export_dynamic: true),
  shared_module('plugin', 'plugin.c', dependencies: program_dep),
  # Unoptimised, so that no two of its functions are merged.
  shared_module('names', 'names.cpp', override_options: ['optimization=0']),
]

# Declared so that clang-tidy has their flags; scripts/test-install is what builds them.
foreach source : ['hello.c', 'hello.cpp']
  static_library(source.underscorify(), 'consumer' / source, include_directories: public_include,
                 build_by_default: false)
endforeach

if host_machine.cpu_family() == 'x86_64'
  subjects += executable('exit32', 'exit32.S', c_args: '-m32',
                         link_args: ['-m32', '-nostdlib', '-static'])
endif

test('command',
  executable('command_test', 'common_test.c', 'interface_test.c', 'manual_test.c', 'parent_test.c',
             'recording_test.c', 'target_test.c', 'totals_test.c', 'usage_test.c',
             include_directories: source_include, link_with: common_lib,
             dependencies: support_dep),
  suite: 'command', depends: [suite_depends, subjects], timeout: suite_timeout)
