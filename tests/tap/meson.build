if not have_command
  subdir_done()
endif

tapped = executable('tapped', 'player.c', 'programs.c', dependencies: [cases_dep, poolscope_dep],
  override_options: subject_options)

test('tap',
  executable('tap_test', 'auto_test.c', 'loop_test.c', 'play.c', 'protocol_test.c',
    dependencies: profiling_dep),
  suite: 'tap', depends: [suite_depends, tapped], timeout: suite_timeout)
