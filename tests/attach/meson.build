if not have_command or not have_attach
  subdir_done()
endif

host_sources = files('host.c', 'registers_x86_64.S')
host_dep = declare_dependency(dependencies: program_dep, include_directories: '../../src')
attach_programs = [
  executable('host', host_sources, 'storm.c', dependencies: host_dep),
  executable('host_static', host_sources, dependencies: host_dep, link_args: '-static'),
  executable('host_cpp', host_sources, 'objects.cpp', dependencies: host_dep,
    c_args: '-fno-pie', cpp_args: '-fno-pie', link_args: '-no-pie',
    override_options: 'cpp_std=c++17'),
  shared_library('plugin', 'plugin.c'),
]

attached_dep = declare_dependency(sources: files('attached.c'), include_directories: '.',
  dependencies: support_dep)

test('attach',
  executable('attach_test', 'attach_test.c', 'refusal_test.c', dependencies: attached_dep),
  suite: 'attach', depends: [suite_depends, attach_programs], timeout: suite_timeout)
