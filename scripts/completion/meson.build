if not is_disabler(poolscope_exe)
  install_data('poolscope.bash', rename: 'poolscope',
               install_dir: get_option('datadir') / 'bash-completion' / 'completions')
endif
