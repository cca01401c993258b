# scripts/fuzz builds and runs these. Each compiles what it tests, to instrument it.
if cc.get_id() != 'clang'
  subdir_done()
endif

sanitize = ['-fsanitize=fuzzer,address,undefined', '-fno-sanitize-recover=all']
fuzz_dep = declare_dependency(sources: shared_sources, include_directories: source_include,
  compile_args: [sanitize, '-DFUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION'], link_args: sanitize)

executable('options', 'options.c', dependencies: fuzz_dep, build_by_default: false)
executable('symbols', 'symbols.c', dependencies: fuzz_dep, build_by_default: false)
if have_command
  executable('profile', 'profile.c', report_sources, dependencies: [fuzz_dep, report_deps],
             build_by_default: false)
endif
