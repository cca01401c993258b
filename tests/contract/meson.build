contract_plugin = shared_module('plugin', 'plugin.c', dependencies: program_dep)
plugin_dep = declare_dependency(include_directories: '.',
  compile_args: '-DPLUGIN_PATH="@0@"'.format(contract_plugin.full_path()))

# The unit tests run these again under the sanitizers.
seeded_sources = files('model.c', 'stress.c')

sized_delete = meson.get_compiler('cpp').get_supported_arguments('-fsized-deallocation',
  '-Wno-sized-deallocation')

contract_programs = [
  contract_plugin,
  shared_module('wrapper', 'wrapper.c', dependencies: program_dep),
  executable('transcript', 'transcript.c', dependencies: program_dep),
  executable('replaced_new', 'replaced_new.cpp', cpp_args: sized_delete,
    dependencies: [program_dep, poolscope_dep]),
  executable('contract', 'bare.c', 'libc.c', 'malloc.c', 'neighbours.c', 'new.cpp', 'policy.c',
    'threads.c',
    seeded_sources, cpp_args: sized_delete, dependencies: [cases_dep, plugin_dep, poolscope_dep]),
]

test('contract',
  executable('contract_test', 'contract_test.c', dependencies: [support_dep, program_dep]),
  suite: 'contract', depends: [suite_depends, contract_programs], timeout: suite_timeout)
