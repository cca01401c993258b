if host_machine.cpu_family() != 'x86_64'
  subdir_done()
endif

threaded_server = executable('threaded_server', 'threaded_server.c', dependencies: program_dep)

test('stock',
  executable('stock_test', 'manual_test.c', 'soak_test.c', 'stock_test.c', 'workload.c',
    dependencies: hooked_dep),
  suite: 'stock', depends: [suite_depends, leaky_server, threaded_server], timeout: suite_timeout)
