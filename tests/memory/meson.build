memory_programs = [
  executable('workloads', 'workloads.c', dependencies: cases_dep),
  executable('bounds', 'bounds.c', 'lasting.c', dependencies: [cases_dep, poolscope_dep]),
]

test('memory', executable('memory_test', 'memory_test.c', dependencies: support_dep),
  suite: 'memory', depends: [suite_depends, memory_programs], timeout: suite_timeout)
