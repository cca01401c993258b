/*
 * The profiles in a folder, held open as they were at one moment. Ended workers' files are folded
 * into FILE.0 and deleted while a reader is at work, and it must see each process exactly once.
 */
#ifndef CLI_MODEL_READ_LISTING_H
#define CLI_MODEL_READ_LISTING_H

#include "cli/model/read/source.h"

struct listed {
    char *path;
    enum source_kind kind; /* never SOURCE_OTHER */
    struct profile_header header;
    int error; /* if it is SOURCE_UNREADABLE */
    int fd;    /* -1 if descriptors have run out, or once the caller has taken it */
};

/*
 * These add a struct listed for each file, with every FILE.0 before its siblings: for the FILE.PID
 * and FILE.PID.N beside `first`, or for all that is under a folder.
 */
void listing_of_siblings(struct list *listing, const char *first);
void listing_of_tree(struct list *listing, const char *root);

void listing_free(struct list *listing);

#endif
