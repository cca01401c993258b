if have_hooks
  lean_hook_sources += files('view.c')
  hook_sources += files('budget.c', 'calm.c', 'file.c', 'probe.c', 'repatch.c', 'rhythm.c', 'stream.c',
                        'survey.c')
else
  hook_sources += files('unsupported.c')
endif
