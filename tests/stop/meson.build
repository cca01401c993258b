stop_programs = [
  executable('calls', 'calls.c', include_directories: '../scan', dependencies: [cases_dep, poolscope_dep]),
]

test('stop',
  executable('stop_test', 'stop_test.c', include_directories: '../scan', dependencies: hooked_dep),
  suite: 'stop', depends: [suite_depends, stop_programs], timeout: suite_timeout)
