/*
 * Every function of libc, of the heap and of OpenSSL that the library takes over, and when.
 * docs/interception.md repeats this table, and a test holds both to what the library does.
 *
 *   E(name)  exported from preload/, so that the loader binds every caller to us
 *   R(name)  rebound to the RELAY of that name (intercept.h), by intercept_start
 *   M(name)  the same for a method of stdio's streams, which libc calls through a table
 *   P(name)  its first instructions are patched, so that libc's own calls are seen too
 *
 * A row has one technique. A function has one relay, and so is rebound in one row only.
 */
#ifndef INTERCEPT_TABLE_H
#define INTERCEPT_TABLE_H

// clang-format off
#define INTERCEPT_TABLE(ROW, E, R, M, P)                                                           \
    ROW(MALLOC, "always",                                                                          \
        E(malloc) E(free) E(cfree) E(calloc) E(realloc) E(reallocarray) E(posix_memalign)          \
        E(aligned_alloc) E(memalign) E(valloc) E(pvalloc) E(malloc_usable_size) E(malloc_trim))    \
    ROW(RESULTS, "always",                                                                         \
        E(strdup) E(__strdup) E(strndup) E(__strndup) E(wcsdup) E(asprintf) E(vasprintf)           \
        E(__asprintf_chk) E(__vasprintf_chk) E(getline) E(getdelim) E(__getdelim) E(realpath)      \
        E(canonicalize_file_name) E(getcwd) E(get_current_dir_name) E(scandir) E(scandir64))       \
    ROW(PAGES, "always",                                                                           \
        E(madvise) E(mprotect) E(pkey_mprotect) E(mlock) E(mlock2) E(mmap) E(mmap64) E(munmap)     \
        E(mremap))                                                                                 \
    ROW(FORK, "always", E(__register_atfork))                                                      \
    ROW(LIBC_GUARDS, "always", R(free) R(realloc) R(malloc_usable_size))                           \
    ROW(PLUGINS, "any hook; `--auto`; a profile",                                                  \
        R(malloc) R(calloc) R(memalign) R(aligned_alloc) R(posix_memalign) R(strdup) R(strndup)    \
        R(asprintf) R(__asprintf_chk))                                                             \
    ROW(HEAP_GUARDS, "the heap is not glibc's",                                                    \
        R(dallocx) R(sdallocx) R(rallocx) R(xallocx) R(sallocx) R(tc_free) R(tc_free_sized)        \
        R(tc_cfree) R(tc_delete) R(tc_deletearray) R(tc_delete_sized) R(tc_deletearray_sized)      \
        R(tc_realloc) R(tc_malloc_size) R(MallocExtension_GetAllocatedSize) R(mi_free)             \
        R(mi_free_size) R(mi_free_aligned) R(mi_free_size_aligned) R(mi_realloc)                   \
        R(mi_usable_size) R(mi_malloc_size) R(mi_malloc_usable_size) R(malloc_size)                \
        R(free_sized) R(free_aligned_sized))                                                       \
    ROW(EXITS, "`--stats`; scans; a profile as root; hooks under the command",                     \
        R(execv) R(execvp) R(execve) R(execvpe) R(fexecve) R(execveat) R(execl) R(execle)          \
        R(execlp) R(posix_spawn) R(posix_spawnp) R(system) R(popen) R(_exit) R(_Exit)              \
        R(quick_exit))                                                                             \
    ROW(STATS, "`--stats`", R(fclose))                                                             \
    ROW(SCANS, "scans; the tap", R(prctl) R(syscall) R(sigaltstack))                               \
    ROW(GIVEN, "scans", R(vmsplice) R(mq_notify) R(sigqueue) R(pthread_sigqueue))                  \
    ROW(PRIVILEGES, "a profile as root",                                                           \
        R(setuid) R(seteuid) R(setreuid) R(setresuid) R(chroot))                                   \
    ROW(SIGNALS, "`--check`; `--leaks` with a supervisor",                                         \
        R(sigaction) R(__sigaction) R(signal) R(bsd_signal) R(sysv_signal) R(__sysv_signal))       \
    ROW(IO, "the tap",                                                                             \
        R(read) R(__read_chk) R(readv) R(preadv2) R(preadv64v2) R(recv) R(__recv_chk) R(recvfrom)  \
        R(__recvfrom_chk) R(recvmsg) R(recvmmsg) R(write) R(writev) R(pwritev2) R(pwritev64v2)     \
        R(send) R(sendto) R(sendmsg) R(sendmmsg) R(sendfile) R(sendfile64) R(splice) R(accept)     \
        R(accept4) R(connect) R(shutdown) R(close) R(close_range))                                 \
    ROW(REDIRECTS, "the tap; scans", R(dup2) R(dup3) R(freopen) R(freopen64))                      \
    ROW(STDIO, "the tap",                                                                          \
        M(_IO_file_read) M(_IO_file_write) M(_IO_file_close))                                      \
    ROW(WAITS, "the tap, for a profile or `suggest`",                                              \
        R(epoll_wait) R(epoll_pwait) R(epoll_pwait2) R(select) R(pselect) R(poll) R(__poll_chk)    \
        R(ppoll) R(__ppoll_chk) R(pthread_cond_wait) R(sem_wait) R(clock_gettime))                 \
    ROW(OPENSSL, "the tap, for a profile or `suggest`",                                            \
        R(SSL_read) R(SSL_read_ex) R(SSL_read_early_data) R(SSL_write) R(SSL_write_ex)             \
        R(SSL_write_early_data) R(SSL_clear) R(SSL_free))                                          \
    ROW(LONGJMP, "`--around`", P(siglongjmp) P(longjmp) P(_longjmp) P(__longjmp_chk))              \
    ROW(CONTEXTS, "`--around`", P(swapcontext) P(setcontext))                                      \
    ROW(LOOKUPS, "`--around`", P(dlopen) P(dlmopen) P(dlsym) P(dlvsym))                            \
    ROW(LOADER, "any hook", P(_dl_debug_state))                                                    \
    ROW(CANDIDATE_READS, "`suggest`",                                                              \
        P(read) P(readv) P(recv) P(recvfrom) P(recvmsg) P(recvmmsg))                               \
    ROW(CANDIDATE_WRITES, "`suggest`",                                                             \
        P(write) P(writev) P(send) P(sendto) P(sendmsg) P(sendfile))                               \
    ROW(CANDIDATE_CLOSES, "`suggest`",                                                             \
        P(close))                                                                                  \
    ROW(CANDIDATE_WAITS, "`suggest`",                                                              \
        P(epoll_wait) P(epoll_pwait) P(select) P(pselect) P(poll) P(ppoll))                        \
    ROW(CANDIDATE_INPUTS, "`suggest`",                                                             \
        P(accept) P(accept4) P(fgets) P(fgets_unlocked) P(__fgets_chk) P(getline) P(getdelim)      \
        P(__getdelim) P(fopen) P(open))
// clang-format on

#endif
