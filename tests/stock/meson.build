if host_machine.cpu_family() != 'x86_64'
  subdir_done()
endif

test('stock',
  executable('stock_test', 'soak_test.c', 'stock_test.c', 'workload.c', dependencies: hooked_dep),
  suite: 'stock', depends: [suite_depends, leaky_server], timeout: suite_timeout)
