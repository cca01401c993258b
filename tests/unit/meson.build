# Each harness is the whole library compiled again, so only an explicit -Dtests=enabled builds them.
checked_dep = declare_dependency(compile_args: '-DPOOLSCOPE_CHECKED')
harness_sanitizers = get_option('tests').enabled() ? sanitizer_deps + {'checked': checked_dep} : {}

wrapped = []
foreach name : ['calloc', 'free', 'heap_find', 'heap_foreign_malloc', 'malloc', 'malloc_trim',
                'malloc_usable_size', 'memalign', 'mmap', 'realloc', 'syscall']
  wrapped += '-Wl,--wrap=' + name
endforeach

harnesses = []
foreach name, sanitizer_dep : harness_sanitizers
  harnesses += executable('harness_' + name, 'faults.c', 'harness.c', seeded_sources, scope_sources,
    include_directories: source_include, dependencies: [program_dep, sanitizer_dep],
    link_with: common_lib, link_args: wrapped, override_options: 'optimization=1')
endforeach

unit_test = executable('unit_test', 'pool_test.c', 'sanitizer_test.c', pool_sources,
  c_args: '-DSANITIZERS="@0@"'.format(' '.join(harness_sanitizers.keys())),
  include_directories: source_include, dependencies: [support_dep, checked_dep])
test('unit', unit_test, suite: 'unit', depends: harnesses, timeout: suite_timeout)
