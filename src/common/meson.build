common_sources = files(
  'channel.c', 'path.c', 'text.c',
  'elf/debug_file.c', 'elf/dwarf_cursor.c', 'elf/eh_frame.c', 'elf/image.c', 'elf/loaded.c',
  'elf/symbol.c',
  'names/cxx_skip.c', 'names/cxx_symbol.c', 'names/cxx_typed.c', 'names/spec.c',
  'options/option.c', 'options/value.c',
  'sys/child.c', 'sys/clock.c', 'sys/proc.c', 'sys/proc_parse.c')

subdir('mover')

common_sources += files(
  'stop/resume.c', 'stop/stopper.c', 'stop/tracee.c', 'stop/tracer.c', 'stop/transfer.c',
  host_machine.cpu_family() == 'x86_64' ? 'stop/x86_64/registers.c' : 'stop/portable/registers.c')

common_lib = static_library('common', common_sources, mover_sources,
  c_args: strict_args + mover_args,
  include_directories: command_include,
  gnu_symbol_visibility: 'hidden',
  pic: true)
