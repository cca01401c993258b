poolscope_exe = disabler()
if get_option('command').disabled()
  subdir_done()
endif

subdir('report')
foreach needed : report_deps
  if not needed.found()
    warning('The poolscope command is not built: a library that it needs is missing.')
    subdir_done()
  endif
endforeach

poolscope_exe = executable('poolscope',
  'child.c', 'commands.c', 'environment.c', 'launch.c', 'lookup.c', 'main.c', 'modules.c',
  'nearest.c', 'recording.c', 'request.c', 'status_file.c', 'string_set.c', 'target.c',
  'verdict.c', report_sources,
  c_args: strict_args + [
    '-DLIBRARY_NAME="libpoolscope.so.0"',
    '-DHAVE_HOOKS=@0@'.format((host_machine.cpu_family() == 'x86_64').to_int()),
    '-DBINDIR="@0@"'.format(get_option('bindir')),
    '-DLIBDIR="@0@"'.format(get_option('libdir')),
    '-DINSTALLED_LIBDIR="@0@"'.format(get_option('prefix') / get_option('libdir'))],
  include_directories: source_include,
  implicit_include_directories: false,
  link_with: common_lib,
  dependencies: report_deps,
  install: true)
meson.override_find_program('poolscope', poolscope_exe)
