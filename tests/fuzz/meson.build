# Each NAME.c here is a target, which scripts/fuzz builds and runs. It may call any function of the
# command's reports, or of the library below its hooks.
if cc.get_id() != 'clang'
  subdir_done()
endif

sanitize = ['-fsanitize=fuzzer,address,undefined', '-fno-sanitize-recover=all']
fuzz_dep = declare_dependency(include_directories: source_include, link_args: sanitize,
  compile_args: [sanitize, '-O1', '-DFUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION'])

# Archives, so that a target takes only what it uses.
instrumented = [static_library('library', common_sources, scope_sources, c_args: library_args,
                               dependencies: fuzz_dep, build_by_default: false)]
fuzz_deps = [fuzz_dep]
if have_command
  fuzz_deps += report_deps
  instrumented += static_library('reports', report_sources, supervisor_sources, dependencies: fuzz_deps,
                                 build_by_default: false)
endif

foreach source : run_command('sh', '-c', 'cd "$0" && echo *.c', meson.current_source_dir(),
                             check: true).stdout().split()
  executable(source.split('.')[0], source, link_with: instrumented, dependencies: fuzz_deps,
             build_by_default: false)
endforeach
