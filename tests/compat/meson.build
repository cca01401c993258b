if not have_command
  subdir_done()
endif

released_programs = [
  executable('client', 'client.c', dependencies: cases_dep, link_with: poolscope_lib),
  executable('guard', 'guard.cpp', link_with: poolscope_lib),
  executable('weak_guard', 'guard.cpp', cpp_args: '-DPOOL_SCOPE_WEAK'),
]

test('compat', executable('compat_test', 'compat_test.c', dependencies: support_dep),
  suite: 'compat', depends: [suite_depends, released_programs], timeout: suite_timeout)
