if not have_command
  subdir_done()
endif

# Names and lines are under test, so these do not follow the build type.
subject_options = ['debug=true', 'optimization=2', 'b_lto=false']

programs = [
  executable('subject', 'programs/figures.c', 'programs/handlers.c',
    'programs/host.c', 'programs/http.c',
    'programs/labels.c', 'programs/life.c', 'programs/plugins.c', 'programs/runaway.c',
    dependencies: [cases_dep, poolscope_dep], override_options: subject_options),
  executable('frames', 'programs/frames.c', dependencies: cases_dep,
    c_args: '-fomit-frame-pointer', override_options: subject_options),
  executable('starved', 'programs/starved.c', dependencies: program_dep),
  executable('weak', 'programs/weak.c', dependencies: program_dep),
  executable('many_stacks', 'programs/many_stacks.c', dependencies: program_dep,
    override_options: subject_options),
  shared_module('cxx', 'programs/plugin_cxx.cpp', dependencies: program_dep,
    override_options: subject_options),
]

foreach name, plugin : {
  'first': {'worker': 'first', 'size': 111},
  'other': {'worker': 'other', 'size': 222},
  'anonymous': {'worker': 'first', 'size': 111, 'link': '-Wl,--build-id=none'},
  'tableless': {'worker': 'first', 'size': 333,
                'compile': ['-fno-asynchronous-unwind-tables', '-fno-unwind-tables']},
}
  programs += shared_module(name, 'programs/plugin.c',
    c_args: ['-DWORKER=@0@_worker'.format(plugin['worker']), '-DSIZE=@0@'.format(plugin['size']),
             plugin.get('compile', [])],
    link_args: plugin.get('link', '-Wl,--build-id'),
    dependencies: program_dep, override_options: subject_options)
endforeach

# The report, suggest and live suites use these too.
profile_programs = [programs, leaky_server]
profiling_dep = declare_dependency(sources: files('profiling.c'),
  include_directories: [include_directories('.'), source_include],
  dependencies: [support_dep, dependency('jansson')])

test('profile',
  executable('profile_test', 'awkward_test.c', 'handler_test.c',
    'host_test.c', 'http_test.c', 'label_test.c',
    'recorder_test.c', 'runaway_test.c', 'script_test.c',
    'server_test.c', 'starved_test.c', 'unwind_test.c',
    dependencies: profiling_dep),
  suite: 'profile', depends: [suite_depends, profile_programs], timeout: suite_timeout)
