report_sources += files(
  'destination.c', 'diff.c', 'document.c', 'folded.c', 'html.c', 'json.c', 'plain.c', 'pprof.c',
  'suggest.c')

report_sources += custom_target('report_page',
  input: files('page/page.html', 'page/page.css', 'page/page.js', 'page/flame.js'),
  output: 'page.c',
  command: [find_program('embed.sh'), '@INPUT@'],
  capture: true)
