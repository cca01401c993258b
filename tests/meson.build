tests_option = get_option('tests').disable_auto_if(meson.is_subproject())
criterion_dep = dependency('criterion', required: tests_option)

if criterion_dep.found() and add_languages('cpp', native: false, required: tests_option)
  subdir('support')
  foreach suite : ['api', 'contract', 'memory', 'process', 'unit', 'command', 'profile', 'report',
                   'suggest', 'tap', 'live', 'hooks', 'stock', 'check', 'scan', 'stop', 'supervisor', 'attach', 'compat', 'cross',
                   'fuzz', 'servers']
    subdir(suite)
  endforeach
  add_test_setup('quick', exclude_suites: 'servers', is_default: not meson.is_subproject())
endif

if get_option('bench')
  subdir('bench')
endif
