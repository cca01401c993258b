common_sources = files(
  'path.c', 'text.c',
  'elf/debug_file.c', 'elf/dwarf_cursor.c', 'elf/eh_frame.c', 'elf/image.c', 'elf/loaded.c',
  'elf/symbol.c',
  'names/cxx_skip.c', 'names/cxx_symbol.c', 'names/cxx_typed.c', 'names/spec.c',
  'options/option.c', 'options/value.c',
  'sys/clock.c', 'sys/proc.c', 'sys/proc_parse.c')

subdir('mover')

common_lib = static_library('common', common_sources, mover_sources,
  c_args: strict_args + mover_args,
  include_directories: command_include,
  gnu_symbol_visibility: 'hidden',
  pic: true)
