if not have_command
  subdir_done()
endif

advise = executable('advise', 'advise.c', include_directories: source_include,
  objects: poolscope_exe.extract_objects(report_sources), link_with: shared_lib,
  dependencies: report_deps)

test('suggest', executable('suggest_test', 'suggest_test.c', dependencies: forge_dep),
  suite: 'suggest', depends: [suite_depends, profile_programs, advise], timeout: suite_timeout)
