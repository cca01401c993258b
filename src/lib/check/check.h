/* --check: stops the program at a use of released memory, and says where that came from. */
#ifndef CHECK_CHECK_H
#define CHECK_CHECK_H

void check_start(void);

#endif
