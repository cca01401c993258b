scan_programs = [
  executable('holders', 'holders.c', dependencies: [program_dep, poolscope_dep]),
  executable('graphs', 'graphs.c', dependencies: [cases_dep, poolscope_dep]),
  executable('leaks', 'leaks.c', dependencies: [cases_dep, poolscope_dep], link_args: '-Wl,-z,now'),
  executable('shapes', 'shapes.c', dependencies: [cases_dep, poolscope_dep]),
  executable('unnoticed', 'unnoticed.c', dependencies: [cases_dep, poolscope_dep]),
  executable('surroundings', 'surroundings.c', dependencies: [cases_dep, poolscope_dep]),
  executable('losing_low', 'losing.c', dependencies: cases_dep, link_args: '-no-pie'),
  executable('losing', 'losing.c', dependencies: cases_dep),
]

scan_tests = ['collect_test.c', 'roots_test.c']
scan_deps = [hooked_dep]
if have_hooks
  scan_tests += ['real_leaks.c', 'stock_test.c', '../stock/workload.c']
  if have_command
    scan_tests += 'leaks_test.c'
    scan_deps += profiling_dep
  endif
endif

test('scan',
  executable('scan_test', scan_tests, include_directories: '../stock', dependencies: scan_deps),
  suite: 'scan', depends: [suite_depends, scan_programs], timeout: suite_timeout)
