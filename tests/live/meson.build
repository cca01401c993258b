if not have_command
  subdir_done()
endif

shop = executable('shop', 'shop.c', dependencies: [program_dep, poolscope_dep])

test('live',
  executable('live_test', 'live.c', 'clients_test.c', 'page_test.c', 'record_test.c',
    '../report/browser.c', 'scrape_test.c', 'serve_test.c', 'top_test.c',
    include_directories: [source_include, '../report'], dependencies: profiling_dep),
  suite: 'live', depends: [suite_depends, shop], timeout: suite_timeout)
