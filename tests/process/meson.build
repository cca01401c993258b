process_programs = [
  contract_plugin,
  shared_module('uses_new', 'cxx_plugin.cpp', dependencies: program_dep),
  shared_module('replaces_new', 'cxx_plugin.cpp', dependencies: program_dep,
    cpp_args: '-DREPLACE_NEW'),
  # A setgid copy of it needs an absolute run path.
  executable('life', 'life.c', 'syscalls.c', dependencies: [cases_dep, plugin_dep, poolscope_dep],
    link_args: '-no-pie', build_rpath: meson.project_build_root() / 'preload'),
  executable('pages', 'pages.c', dependencies: [cases_dep, poolscope_dep]),
  shared_module('tls', 'tls_plugin.c', override_options: 'optimization=2',
    c_args: cc.get_supported_arguments('-mtls-dialect=gnu2')),
  executable('diverted', 'diverted.c', dependencies: [program_dep, poolscope_dep]),
  executable('diverted_with_options', 'diverted.c', dependencies: [program_dep, poolscope_dep],
    c_args: '-DGIVES_OPTIONS'),
  executable('own_malloc', 'own_malloc.c', dependencies: [program_dep, poolscope_dep]),
]

test('process', executable('process_test', 'process_test.c', 'intercept_test.c', 'pages_test.c',
    dependencies: support_dep),
  suite: 'process', depends: [suite_depends, process_programs], timeout: suite_timeout)
