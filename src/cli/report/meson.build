report_deps = [
  dependency('libdw', required: get_option('command')),
  dependency('jansson', version: '>= 2.11', required: get_option('command')),
  dependency('zlib', required: get_option('command')),
  cc.find_library('iberty', has_headers: 'libiberty/demangle.h', required: get_option('command')),
  cc.find_library('m', required: get_option('command')),
]

report_sources = files(
  'binary.c', 'budget.c', 'change.c', 'collection.c', 'console.c', 'diff.c', 'document.c',
  'escape.c', 'figures.c', 'files.c', 'flags.c', 'flame.c', 'folded.c', 'functions.c',
  'hook_name.c', 'html.c', 'json.c', 'layout.c', 'model.c', 'output.c', 'pprof.c', 'reader.c',
  'release.c', 'report.c', 'resolve.c', 'sites.c', 'suggest.c', 'text.c', 'view.c')

report_sources += custom_target('report_page',
  input: files('page/page.html', 'page/page.css', 'page/page.js', 'page/flame.js'),
  output: 'page.c',
  command: [find_program('embed.sh'), '@INPUT@'],
  capture: true)
