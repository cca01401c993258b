project('poolscope', 'c',
  version: '0.3.0',
  meson_version: '>= 0.61',
  default_options: ['c_std=gnu11', 'cpp_std=gnu++17', 'optimization=2', 'debug=true',
                    'warning_level=2'])

cc = meson.get_compiler('c')
add_project_arguments('-D_GNU_SOURCE', '-DPROJECT_VERSION="@0@"'.format(meson.project_version()),
                      language: 'c')

# Valgrind 3.19 gives up on a program that loads clang's DWARF 5.
add_project_arguments(cc.get_supported_arguments('-fdebug-default-version=4'), language: 'c')

# For the product's own source; scripts/lint makes them errors.
strict_args = cc.get_supported_arguments(
  '-Wconversion', '-Wformat=2', '-Wmissing-prototypes', '-Wnull-dereference', '-Wshadow',
  '-Wstrict-prototypes', '-Wundef', '-Wvla', '-Wwrite-strings')

public_include = include_directories('include')
command_include = include_directories('include', 'src')
source_include = include_directories('include', 'src', 'src/lib')

subdir('src')
subdir('preload')
subdir('src/cli')
subdir('scripts/completion')
subdir('docs')

if meson.is_cross_build() and get_option('tests').enabled()
  # Only the programs, for scripts/test-cross: the suites that run them are built natively.
  criterion_dep = disabler()
  add_languages('cpp', native: false)
  foreach folder : ['support', 'contract', 'cross/programs']
    subdir('tests' / folder)
  endforeach
else
  subdir('tests')
endif
