/* Starts hs-parallel, and tells it what its jobs should inherit but Node changes. */
#ifndef HS_PARALLEL_H
#define HS_PARALLEL_H

/* The first argument from the `hs-parallel` stub. */
#define AS_PARALLEL "--as-parallel"

/* Returns an exit status if Node cannot be started. */
int become_parallel(char **arguments);

#endif
