/* Keeps the times of a commit's files in order, although it writes them faster than the kernel's
 * clock for files moves. */
#ifndef HS_STAMPING_H
#define HS_STAMPING_H

#include <stdbool.h>
#include <stdint.h>

typedef struct {
  int64_t last_ns;
  int waits;
  bool is_ahead; /* `last_ns` is a chosen time, which the clock may not have reached */
} Stamping;

Stamping stamping_begin(void);
/* Waits until no file can get an earlier time than those of the commit. */
void stamping_end(const Stamping *stamping);

/* Stamps a file with the present, later than the one before. */
bool stamp_later(const char *path, Stamping *stamping);
/* The same for a file that has just been written, and may be late enough already. */
bool stamp_written(int file, Stamping *stamping);
/* Whatever changes next gets a later time than all before it. `scratch` is a file of hs's own. */
void advance_clock(const char *scratch, Stamping *stamping);

#endif
