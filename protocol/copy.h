/* Copies between open files, from their positions. */
#ifndef HS_COPY_H
#define HS_COPY_H

#include <stdbool.h>
#include <sys/types.h>

bool copy_bytes(int from, int to, off_t len);

/* All the rest of `from`, to the end of a file that is empty or open for appending. */
bool copy_keeping_holes(int from, int to);

/* Closes those that are open. Returns whether the work and the closing of `to` succeeded, with
 * errno from the first failure. */
bool close_both(int from, int to, bool succeeded);

#endif
