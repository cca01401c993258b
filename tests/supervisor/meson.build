if not (have_command and have_hooks)
  subdir_done()
endif

supervised_programs = [
  executable('server', 'server.c', dependencies: cases_dep),
  executable('unruly', 'unruly.c', dependencies: cases_dep, include_directories: command_include,
             link_with: common_lib),
  executable('recycler', 'recycler.c', dependencies: cases_dep),
  executable('folder', 'folder.c', objects: poolscope_exe.extract_objects(report_sources),
             dependencies: [program_dep, report_deps], include_directories: command_include,
             link_with: common_lib, link_args: '-Wl,--wrap=unlinkat,--wrap=renameat'),
]

test('supervisor',
  executable('supervisor_test', 'duties_test.c', 'folding_test.c', 'readers_test.c', 'safety_test.c',
             dependencies: [hooked_dep, profiling_dep]),
  suite: 'supervisor', depends: [suite_depends, supervised_programs], timeout: suite_timeout)
