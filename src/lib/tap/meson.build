core_sources += files('boundary.c', 'connection.c', 'conversation.c', 'exchange.c', 'relays.c',
                      'tap.c', 'tls.c', 'waits.c')
subdir('protocol')
