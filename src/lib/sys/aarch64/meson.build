# A system call zeroes what SVE adds to the vector registers, so lean code makes its own another way.
lean_args += ['-mgeneral-regs-only', '-Dsyscall=syscall_saving_vectors']

lean_sources += files('save.S', 'stack.S', 'vectors.c')
