/* The command's own exit statuses. */
#ifndef CLI_SUPPORT_STATUS_H
#define CLI_SUPPORT_STATUS_H

enum {
    STATUS_OK = 0,
    STATUS_UNMET = 1, /* past a budget, or nothing to suggest */
    STATUS_ERROR = 2,
    STATUS_CANNOT_RUN = 126, /* these two as in the shell */
    STATUS_NOT_FOUND = 127
};

#endif
