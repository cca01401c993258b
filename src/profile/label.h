/* Where a request's label comes from: pool_scope_label, or a hooked function's argument. */
#ifndef PROFILE_LABEL_H
#define PROFILE_LABEL_H

/*
 * Labels the current request with a C string, which may be any pointer at all. The thread must be
 * busy. It may change errno and the vector registers.
 */
void label_from_argument(const char *untrusted);

#endif
