# The stock and check suites use this too.
hooked_dep = declare_dependency(include_directories: '.', dependencies: support_dep,
  link_with: static_library('hooked', 'hooked.c', dependencies: criterion_dep,
    include_directories: '../support'))

if host_machine.cpu_family() != 'x86_64'
  subdir_done()
endif

subdir('programs')

test('hooks',
  executable('hooks_test', 'entry_test.c', 'flow_test.c', 'naming_test.c', 'scope_test.c',
    dependencies: hooked_dep),
  suite: 'hooks', depends: [suite_depends, hook_programs], timeout: suite_timeout)

# These need this machine's own compilers, libraries and debugger.
test('toolchain',
  executable('toolchain_test', 'handed_test.c', 'mangling_test.c', 'toolchain_test.c',
    'unwinder_test.c', include_directories: source_include, link_with: common_lib,
    dependencies: hooked_dep),
  suite: 'hooks', depends: [suite_depends, hook_programs], timeout: suite_timeout)

capstone_dep = dependency('capstone', required: false, include_type: 'system')
if capstone_dep.found()
  test('mover',
    executable('mover_test', 'mover_test.c',
      c_args: library_args + '-O2', include_directories: source_include,
      link_with: [library_parts, common_lib],
      dependencies: [support_dep, capstone_dep]),
    suite: 'hooks', timeout: suite_timeout)
else
  warning('Capstone is not installed, so the instruction mover will not be tested')
endif
