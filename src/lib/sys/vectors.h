/* For code that runs with the program's values in the vector registers, and is built without them.
 */
#ifndef SYS_VECTORS_H
#define SYS_VECTORS_H

/* Calls a function that may use them. */
void call_saving_vectors(void (*function)(void *), void *data);

#endif
