lean_hook_sources = []
hook_sources = files('unsupported.c')
if have_hooks
  lean_hook_sources = files('call.c', 'stack.c')
  subdir(host_machine.cpu_family())
  hook_sources = patch_sources + files(
    'hooks.c', 'outcome.c', 'page.c', 'repatch.c', 'search.c', 'target.c', 'unsafe.c')
endif
