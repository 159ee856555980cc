/* Parts need more descriptors, processes and space than the whole command, and meet limits at other
 * places. So a command that is near a limit is left to meet it by itself. */
#ifndef HS_RESOURCES_H
#define HS_RESOURCES_H

#include "splitting/splitter.h"

/* Also sets `most_spilled`. */
bool resources_suffice(Split *split);

#endif
