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
