command_sources += files(
  'board.c', 'screen.c', 'state.c', 'top.c')
