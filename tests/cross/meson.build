# scripts/test-cross builds this here, and programs/ in a cross build, and runs the one on the other.
# The contract and hooks suites' cases are compiled as they are, and emulated.c redirects them.
if not have_command or meson.is_cross_build()
  subdir_done()
endif

redirected = []
foreach name : ['build_library', 'built_path', 'library_path', 'peer_path', 'process_start']
  redirected += '-Wl,--wrap=' + name
endforeach

executable('cross_test', 'aarch64_test.c', 'emulated.c', 'features_test.c',
  '../contract/contract_test.c',
  '../hooks/entry_test.c', '../hooks/flow_test.c', '../hooks/naming_test.c',
  '../hooks/scope_test.c', '../profile/unwind_test.c',
  link_depends: poolscope_lib, # the command looks for it
  link_args: redirected, dependencies: [hooked_dep, profiling_dep, program_dep], build_by_default: false)
