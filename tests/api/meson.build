api_programs = [
  executable('weak_pie', 'weak.c', dependencies: program_dep, pie: true),
  executable('weak_fixed', 'weak.c', dependencies: program_dep, c_args: '-fno-pie',
    link_args: '-no-pie'),
  executable('guard', 'guard.cpp', dependencies: [cases_dep, poolscope_dep]),
  executable('guard_weak', 'guard.cpp', dependencies: cases_dep, cpp_args: '-DPOOL_SCOPE_WEAK',
    link_args: '-static-libstdc++', override_options: 'cpp_std=c++11'),
  executable('misuse', 'misuse.c', dependencies: [cases_dep, poolscope_dep]),
]

have_asan = 'asan' in sanitizer_deps
if have_asan
  api_programs += executable('misuse_asan', 'misuse.c',
    dependencies: [cases_dep, poolscope_dep, sanitizer_deps['asan']])
endif

api_test = executable('api_test', 'annotate_test.c', 'api.c', 'cleanup_test.c', 'current_test.c',
  'docs_test.c', 'explicit_test.c', 'header_test.c', 'lifetime_test.c', 'options_test.c',
  c_args: '-DHAVE_ASAN=@0@'.format(have_asan.to_int()),
  dependencies: [support_dep, program_dep, poolscope_dep])
test('api', api_test, suite: 'api', depends: [suite_depends, api_programs], timeout: suite_timeout)
