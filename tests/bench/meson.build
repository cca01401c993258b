add_languages('cpp', native: false)

worker_base = declare_dependency(
  sources: files('machine.c', 'worker/crew.c', 'worker/main.c', 'worker/workload.c'),
  include_directories: [public_include, '.'],
  # The compiler may not drop or merge the calls that are being timed.
  compile_args: ['-fno-builtin-malloc', '-fno-builtin-free'],
  dependencies: [dependency('threads'), dependency('zlib')])

handler_libraries = []
foreach name : ['jansson', 'libcmark', 'libxml-2.0', 'nlohmann_json', 'sqlite3']
  handler_libraries += dependency(name, include_type: 'system')
endforeach

empty_calls = static_library('empty-calls', 'worker/call.c',
                             c_args: cc.get_supported_arguments('-fcf-protection=branch'))

worker = executable('worker',
  'worker/cmark.c', 'worker/jansson.c', 'worker/libxml2.c', 'worker/list.c', 'worker/nlohmann.cpp',
  'worker/lasting.c', 'worker/patterns.c', 'worker/sqlite.c', 'worker/threads.c',
  c_args: '-DOWN_README="@0@"'.format(meson.project_source_root() / 'README.md'),
  link_with: empty_calls,
  dependencies: [worker_base, handler_libraries])

pool_worker = executable('pool-worker', 'worker/pools.c',
  dependencies: [worker_base, poolscope_dep, dependency('apr-1', include_type: 'system')])

bump = shared_module('bump', 'bump.c',
  include_directories: public_include,
  c_args: '-fno-builtin',
  link_args: meson.current_source_dir() / 'bump.ld', link_depends: 'bump.ld')

mimalloc_front = shared_module('mimalloc-front', 'mimalloc_front.c',
                               c_args: ['-fno-builtin', '-fno-plt'])

many_stacks = executable('many-stacks', '../profile/programs/many_stacks.c',
                         include_directories: public_include, c_args: '-fno-builtin')

longest_wait = executable('longest-wait', 'longest_wait.c', 'machine.c',
  include_directories: public_include, c_args: '-fno-builtin', dependencies: cc.find_library('m'))

inputs = custom_target('inputs',
  output: ['languages.jsonl', 'queries.sql', 'fill.sql', 'functions.c', 'records.jsonl',
           'numbers.txt'],
  command: [find_program('inputs.sh'), '@OUTPUT@'], build_by_default: true)

driver = executable('bench',
  'machine.c', 'driver/child.c', 'driver/environment.c', 'driver/group.c', 'driver/group_collect.c',
  'driver/group_attach.c',
  'driver/group_hook.c', 'driver/group_auto.c', 'driver/group_programs.c',
  'driver/group_malloc.c',
  'driver/group_profile.c', 'driver/group_scope.c', 'driver/main.c', 'driver/race.c',
  'driver/run_program.c', 'driver/run_redis.c', 'driver/run_server.c', 'driver/run_worker.c',
  'driver/table.c',
  'driver/target.c', 'driver/text.c',
  c_args: ['-DBUILD_FOLDER="@0@"'.format(meson.project_build_root()),
           '-DSTOCK_FOLDER="@0@"'.format(meson.current_source_dir() / 'stock')],
  dependencies: [cc.find_library('m'), dependency('hiredis', include_type: 'system')])

alias_target('benchmarks', driver, worker, pool_worker, bump, mimalloc_front,
             many_stacks, longest_wait, inputs)
