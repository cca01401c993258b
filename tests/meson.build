fs = import('fs')

criterion_dep = dependency('criterion', required: get_option('tests').disable_auto_if(
  meson.is_subproject()))

if criterion_dep.found() and add_languages('cpp', native: false, required: get_option('tests'))
  subdir('support')
  foreach suite : ['api', 'contract', 'memory', 'process', 'unit', 'command', 'profile', 'hooks',
                   'stock', 'check', 'fuzz']
    if fs.exists(suite / 'meson.build')
      subdir(suite)
    endif
  endforeach
endif

if get_option('bench') and fs.exists('bench/meson.build')
  subdir('bench')
endif
