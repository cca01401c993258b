have_command = not is_disabler(poolscope_exe)

support_lib = static_library('support', 'files.c', 'loopback.c', 'main.c', 'process.c', 'result.c',
  c_args: ['-DBUILD_ROOT="@0@"'.format(meson.project_build_root()),
           '-DSOURCE_ROOT="@0@"'.format(meson.project_source_root()),
           '-DHAVE_COMMAND=@0@'.format(have_command.to_int())],
  dependencies: criterion_dep)

# For suites. They only run programs, so optimising them would be time lost.
support_dep = declare_dependency(link_whole: support_lib, dependencies: criterion_dep,
  include_directories: '.', compile_args: '-O0')

# For the programs that suites run: program.h, the public headers, and no malloc optimised away.
program_dep = declare_dependency(include_directories: [include_directories('.'), public_include],
  dependencies: dependency('threads'), compile_args: '-fno-builtin')

# The same with a main, for a program that is nothing but cases.
cases_dep = declare_dependency(dependencies: program_dep,
  link_with: static_library('case_main', 'case_main.c'))

# Those that this compiler can link. UBSan goes with ASan.
sanitizer_deps = {}
foreach name, flag : {'asan': '-fsanitize=address,undefined', 'tsan': '-fsanitize=thread'}
  if cc.links('int main(void) { return 0; }', args: flag, name: name)
    sanitizer_deps += {name: declare_dependency(link_args: flag,
      compile_args: [flag, '-fno-sanitize-recover=all', '-fno-omit-frame-pointer'])}
  endif
endforeach

# What every suite needs built, and the seconds that it may take.
suite_depends = [poolscope_lib]
if have_command
  suite_depends += poolscope_exe
endif
suite_timeout = 900
