if not have_command
  subdir_done()
endif

# The same programs, built with each release's own headers.
released_programs = []
foreach release, minor : {'0.1.0': 1, '0.2.0': 2}
  as_released = ['-DRELEASED_H="@0@/poolscope.h"'.format(release),
                 '-DRELEASED_HPP="@0@/poolscope.hpp"'.format(release),
                 '-DRELEASE_MINOR=@0@'.format(minor)]
  released_programs += [
    executable('client-' + release, 'client.c', c_args: as_released, dependencies: cases_dep,
      link_with: poolscope_lib),
    executable('guard-' + release, 'guard.cpp', cpp_args: as_released, link_with: poolscope_lib),
    executable('weak_guard-' + release, 'guard.cpp', cpp_args: as_released + '-DPOOL_SCOPE_WEAK'),
  ]
endforeach

test('compat', executable('compat_test', 'compat_test.c', dependencies: support_dep),
  suite: 'compat', depends: [suite_depends, released_programs], timeout: suite_timeout)
