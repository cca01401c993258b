lean_sources += files('filter.c', 'scratch.c', 'tick.c', 'turn.c')
core_sources += files('child.c', 'collect.c', 'doubt.c', 'glibc.c', 'hedge.c', 'holdings.c', 'mark.c',
                      'objects.c', 'overhear.c', 'pace.c', 'pages.c', 'parse.c', 'proc.c',
                      'regions.c', 'resume.c', 'roots.c', 'rows.c', 'scan.c', 'sentence.c', 'stacks.c', 'stop.c', 'survey.c',
                      'tracee.c', 'tracer.c', 'transfer.c', 'verdict.c')
subdir(host_machine.cpu_family() in ['x86_64', 'aarch64'] ? host_machine.cpu_family() : 'portable')
