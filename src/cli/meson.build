poolscope_exe = disabler()
if get_option('command').disabled()
  subdir_done()
endif

report_deps = [
  dependency('libdw', required: get_option('command')),
  dependency('jansson', version: '>= 2.11', required: get_option('command')),
  dependency('zlib', required: get_option('command')),
  cc.find_library('iberty', has_headers: 'libiberty/demangle.h', required: get_option('command')),
  cc.find_library('m', required: get_option('command')),
]

# Only their headers: `top` and `serve` load them, so that the other subcommands start quickly.
command_deps = report_deps
foreach name, version : {'ncursesw': '>= 6', 'libmicrohttpd': '>= 0.9.71'}
  loaded = dependency(name, version: version, required: get_option('command'))
  command_deps += loaded.found() ? loaded.partial_dependency(compile_args: true) : loaded
endforeach
foreach needed : command_deps
  if not needed.found()
    warning('The poolscope command is not built: a library that it needs is missing.')
    subdir_done()
  endif
endforeach

# Each folder adds its files to these.
report_sources = [] # all that works on a profile once it is recorded
command_sources = files('main.c')
foreach folder : ['support', 'model', 'analysis', 'output', 'report', 'suggest', 'supervise',
                  'launch', 'attach', 'live']
  subdir(folder)
endforeach

poolscope_exe = executable('poolscope', command_sources, report_sources,
  c_args: strict_args + [
    '-DLIBRARY_NAME="libpoolscope.so.0"',
    '-DHAVE_HOOKS=@0@'.format(have_hooks.to_int()),
    '-DBINDIR="@0@"'.format(get_option('bindir')),
    '-DLIBDIR="@0@"'.format(get_option('libdir')),
    '-DINSTALLED_LIBDIR="@0@"'.format(get_option('prefix') / get_option('libdir'))],
  include_directories: command_include,
  implicit_include_directories: false,
  link_with: common_lib,
  dependencies: command_deps,
  install: true)
meson.override_find_program('poolscope', poolscope_exe)
