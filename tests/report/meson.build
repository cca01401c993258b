if not have_command
  subdir_done()
endif

forge_dep = declare_dependency(sources: files('forge.c'), include_directories: '.',
  dependencies: profiling_dep)

store = executable('store', 'programs/store.c', dependencies: [cases_dep, poolscope_dep],
  override_options: ['debug=true', 'optimization=2', 'b_lto=false'])
blind = executable('blind', 'programs/blind.c', dependencies: cases_dep,
  override_options: ['debug=true', 'optimization=2', 'b_lto=false'])
growth = executable('growth', 'programs/growth.c', dependencies: [cases_dep, poolscope_dep],
  override_options: ['debug=true', 'optimization=1', 'b_lto=false'])

test('report',
  executable('report_test', 'account_test.c', 'browser.c', 'builds_test.c', 'page_use_test.c',
    'command_test.c', 'diff_test.c',
    'files_test.c', 'formats_test.c', 'leaks_test.c', 'page_test.c', 'reader_test.c',
    'release_test.c', 'requests_test.c', 'store.c', 'symbols_test.c', 'verdict_test.c',
    dependencies: forge_dep),
  suite: 'report', depends: [suite_depends, profile_programs, store, blind, growth],
  timeout: suite_timeout)
