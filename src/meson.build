have_hooks = host_machine.cpu_family() in ['x86_64', 'aarch64']

subdir('common')
subdir('lib')
