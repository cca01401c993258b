common_sources = files('cxx_symbol.c', 'cxx_typed.c', 'debug_file.c', 'image.c', 'option.c',
                       'path.c', 'spec.c', 'symbol.c', 'text.c', 'value.c')

common_lib = static_library('common', common_sources,
  c_args: strict_args,
  include_directories: source_include,
  gnu_symbol_visibility: 'hidden',
  pic: true)
