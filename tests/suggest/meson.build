if not have_command or not have_hooks
  subdir_done()
endif

# Unoptimised, so that every function stays one.
shapes = executable('shapes', 'shapes.c', dependencies: cases_dep,
                    override_options: ['optimization=0', 'b_lto=false'])

test('suggest',
  executable('suggest_test', 'advice.c', 'batch_test.c', 'server_test.c',
             dependencies: profiling_dep),
  suite: 'suggest', depends: [suite_depends, leaky_server, shapes], timeout: suite_timeout)
