if not have_command or not have_attach
  subdir_done()
endif

host_sources = files('host.c', 'registers_x86_64.S')
attach_programs = [
  executable('host', host_sources, 'storm.c', dependencies: program_dep),
  executable('host_static', host_sources, dependencies: program_dep, link_args: '-static'),
  shared_library('plugin', 'plugin.c'),
]

attached_dep = declare_dependency(sources: files('attached.c'), include_directories: '.',
  dependencies: support_dep)

test('attach',
  executable('attach_test', 'attach_test.c', 'refusal_test.c', dependencies: attached_dep),
  suite: 'attach', depends: [suite_depends, attach_programs], timeout: suite_timeout)
