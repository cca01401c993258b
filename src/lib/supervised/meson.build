core_sources += files('mailbox.c', 'supervised.c')
