if have_hooks
  lean_hook_sources += files('view.c')
  hook_sources += files('budget.c', 'file.c', 'listener.c', 'probe.c', 'quiesce.c', 'stream.c',
                        'suggest.c')
else
  hook_sources += files('unsupported.c')
endif
