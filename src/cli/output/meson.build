report_sources += files(
  'destination.c', 'diff.c', 'document.c', 'document_account.c', 'document_findings.c',
  'document_requests.c', 'folded.c', 'html.c', 'json.c', 'merged.c', 'plain.c',
  'plain_account.c', 'plain_findings.c', 'plain_requests.c', 'pprof.c', 'svg.c')

report_sources += custom_target('report_page',
  input: files('page/page.html', 'page/page.css', 'page/parts.js', 'page/table.js',
               'page/flame.js', 'page/charts.js', 'page/findings.js', 'page/detail.js',
               'page/page.js'),
  output: 'page.c',
  command: [find_program('embed.sh'), '@INPUT@'],
  capture: true)
