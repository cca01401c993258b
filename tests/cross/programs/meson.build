# Built for aarch64. Those that the hooks suite has in portable form are taken from there.
theirs = meson.project_source_root() / 'tests/hooks/programs'
signed = '-mbranch-protection=standard'

observe_dep = declare_dependency(dependencies: program_dep, compile_args: signed,
  include_directories: '../../hooks/programs',
  link_with: static_library('observe', theirs / 'observe.c', dependencies: program_dep))

foreach name, sources : {
  'calls': [theirs / 'calls.c'],
  'coroutines': [theirs / 'coroutines.c', 'switch.S'],
  'exits': [theirs / 'exits.cpp'],
  'libc_user': [theirs / 'libc_user.c'],
  'signals': [theirs / 'signals.c'],
  'registers': ['registers.c', 'registers.S'],
  'server': ['server.c'],
  'tail': ['tail.cpp'],
}
  executable(name, sources, dependencies: observe_dep)
endforeach

executable('abi', 'abi.c', dependencies: [observe_dep, cases_dep])
executable('frames', '../../profile/programs/frames.c', c_args: signed, dependencies: cases_dep)
executable('exits_fortified', theirs / 'exits.cpp', dependencies: observe_dep,
  cpp_args: ['-U_FORTIFY_SOURCE', '-D_FORTIFY_SOURCE=2'],
  link_args: ['-static-libstdc++', '-static-libgcc'])
executable('names', theirs / 'names.cpp', pie: true, export_dynamic: true,
  dependencies: observe_dep)

beside_itself = '-Wl,--enable-new-dtags,-rpath,$ORIGIN'
plugin = shared_library('plugin', theirs / 'plugin.c', c_args: '-DPLUGIN_ID=2',
  link_args: beside_itself, dependencies: program_dep)
shared_library('twin', theirs / 'plugin.c', c_args: '-DPLUGIN_ID=3', dependencies: program_dep)
shared_library('dependent', theirs / 'dependent.c', link_with: plugin)
executable('loader', theirs / 'loader.c', link_args: beside_itself, dependencies: observe_dep)

entries = static_library('entries_main', theirs / 'entries.cpp')
executable('entries_pie', 'entries.S', link_whole: entries, pie: true)
executable('entries_fixed', 'entries.S', link_whole: entries, link_args: '-no-pie')
executable('entries_far', 'entries.S', 'crowd.c', link_whole: entries, pie: true,
  dependencies: program_dep)
# Debian 12's start files have no landing pads, and would take the library's mark away.
executable('entries_guarded', link_whole: entries,
  link_with: shared_library('guarded', 'entries.S', c_args: '-DGUARDED', link_args: '-nostartfiles'))
