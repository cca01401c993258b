observe_dep = declare_dependency(dependencies: program_dep,
  link_with: static_library('observe', 'observe.c', dependencies: program_dep))
libm_dep = cc.find_library('m')
beside_itself = '-Wl,--enable-new-dtags,-rpath,$ORIGIN'

plugin = shared_library('plugin', 'plugin.c', c_args: '-DPLUGIN_ID=2', link_args: beside_itself,
  dependencies: program_dep)

hook_programs = [
  plugin,
  shared_library('twin', 'plugin.c', c_args: '-DPLUGIN_ID=3', dependencies: program_dep),
  shared_library('dependent', 'dependent.c', link_with: plugin),
  executable('loader', 'loader.c', link_args: beside_itself, dependencies: observe_dep),

  executable('entries_pie', 'entries.cpp', 'entries_x86_64.S', pie: true),
  executable('entries_fixed', 'entries.cpp', 'entries_x86_64.S', cpp_args: '-fno-pie',
    link_args: '-no-pie'),
  executable('entries_shared', 'entries.cpp',
    link_with: shared_library('entries', 'entries_x86_64.S')),

  executable('exits', 'exits.cpp', dependencies: observe_dep),
  executable('exits_fortified', 'exits.cpp', dependencies: observe_dep,
    cpp_args: ['-O2', '-U_FORTIFY_SOURCE', '-D_FORTIFY_SOURCE=2'],
    link_args: ['-static-libstdc++', '-static-libgcc']),

  executable('unwinders', 'unwinders.cpp', cpp_args: '-O2', dependencies: observe_dep),
  executable('unwinders_static', 'unwinders.cpp', cpp_args: '-O2', dependencies: observe_dep,
    link_args: ['-static-libstdc++', '-static-libgcc']),

  executable('arguments', 'arguments.c', dependencies: [observe_dep, libm_dep],
    c_args: ['-O2', cc.get_supported_arguments('-fipa-ra')]),
  executable('calls', 'calls.c', dependencies: observe_dep),
  executable('coroutines', 'coroutines.c', 'switch_x86_64.S', dependencies: observe_dep),
  executable('fiber', 'fiber.c', 'switch_x86_64.S', dependencies: observe_dep),
  executable('handed', 'handed.c', dependencies: observe_dep),
  executable('labels', 'labels.c', dependencies: observe_dep),
  executable('libc_user', 'libc_user.c', dependencies: observe_dep),
  executable('names', 'names.cpp', pie: true, export_dynamic: true, dependencies: observe_dep),
  executable('registers', 'registers.c', 'registers_x86_64.S',
    dependencies: [observe_dep, libm_dep]),
  executable('stepping', 'stepping_x86_64.c', dependencies: observe_dep),
  executable('signals', 'signals.c', dependencies: observe_dep),
]
