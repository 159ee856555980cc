/* Follows assignments to SECONDS, which --early-clock lets attempts read. Its value is computed, so
 * the shell's state would not show them. */
#ifndef HS_STOPWATCH_H
#define HS_STOPWATCH_H

#include <stdint.h>

void stopwatch_install(void);
/* Of the value that was last assigned. */
uint64_t stopwatch_digest(void);

#endif
