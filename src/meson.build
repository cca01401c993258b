have_hooks = host_machine.cpu_family() in ['x86_64', 'aarch64']
have_attach = host_machine.cpu_family() == 'x86_64'

subdir('common')
subdir('lib')
