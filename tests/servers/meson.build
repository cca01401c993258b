if not (have_command and host_machine.cpu_family() == 'x86_64')
  subdir_done()
endif

leaking_plugin = shared_module('plugin', 'stock/plugin.c', dependencies: program_dep,
  gnu_symbol_visibility: 'default')

test('servers',
  executable('servers_test', 'attach_test.c', 'auto_test.c',
    'cpython_test.c', 'lines_test.c', 'servers.c',
    dependencies: [attached_dep, hooked_dep, profiling_dep]),
  suite: 'servers', depends: [suite_depends, leaking_plugin, attach_programs],
  timeout: 2 * suite_timeout)
