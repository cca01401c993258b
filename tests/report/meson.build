if not have_command
  subdir_done()
endif

forge_dep = declare_dependency(sources: files('forge.c'), include_directories: '.',
  dependencies: profiling_dep)

test('report',
  executable('report_test', 'command_test.c', 'diff_test.c', 'formats_test.c', 'reader_test.c',
    'release_test.c', 'symbols_test.c', dependencies: forge_dep),
  suite: 'report', depends: [suite_depends, profile_programs], timeout: suite_timeout)
