check_programs = [
  executable('dangling', 'dangling.c', dependencies: [program_dep, poolscope_dep]),
  executable('faults', 'faults.c', dependencies: program_dep),
]

libxml2_dep = dependency('libxml-2.0', required: false, include_type: 'system')
libcrypto_dep = dependency('libcrypto', required: false)
if libxml2_dep.found() and libcrypto_dep.found()
  check_programs += executable('lasting_state', 'lasting_state.c',
    dependencies: [program_dep, libxml2_dep, libcrypto_dep])
endif

test('check', executable('check_test', 'check_test.c', dependencies: hooked_dep),
  suite: 'check', depends: [suite_depends, check_programs], timeout: suite_timeout)
