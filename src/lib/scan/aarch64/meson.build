# Other threads are never stopped. By the time a tracer sees one, the kernel has put a system call's
# result in place of its first argument, so a call that the stop cut short could not be made again.
lean_sources += files('../portable/registers.c', 'stack.S')
