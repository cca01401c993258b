/*
 * The status file, to which every process of a run appends how its hooks fared. A record is one of
 * these words, then its fields, each after a tab, and then a NUL, which no name can hold.
 */
#ifndef COMMON_FORMAT_STATUS_H
#define COMMON_FORMAT_STATUS_H

#define OUTCOME_LOADED "loaded"     /* the library has started in a process */
#define OUTCOME_HOOKED "hooked"     /* FUNC */
#define OUTCOME_REFUSED "refused"   /* FUNC, and the reason */
#define OUTCOME_SEARCHED "module"   /* a module that was searched while some FUNC was missing */
#define OUTCOME_STARTED "started"   /* a program that such a process went on to run */
#define OUTCOME_STRIPPED "stripped" /* the same, with an environment that lacks the library */

#endif
