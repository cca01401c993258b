supervisor_sources = files(
  'attendant.c', 'duties.c', 'files.c', 'folding.c', 'loop.c', 'members.c', 'messages.c',
  'requests.c', 'supervisor.c', 'visitor.c')
command_sources += supervisor_sources
