/* Each block gets a process of its own, and the outputs are aggregated in order. A part that
 * complains or fails is thrown away, and one process takes all the rest: so a message comes once,
 * and the command ends where it would have. */
#ifndef HS_ORDERED_PARTS_H
#define HS_ORDERED_PARTS_H

#include "splitting/splitter.h"

_Noreturn void run_parts(Split *split);

#endif
