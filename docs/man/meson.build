install_man('pool_scope.3')
if not is_disabler(poolscope_exe)
  install_man('poolscope.1')
endif
