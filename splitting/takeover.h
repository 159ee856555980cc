/* Hands the work to one process when the parts cannot go on. */
#ifndef HS_TAKEOVER_H
#define HS_TAKEOVER_H

#include "splitting/ordered_run.h"

/* Gives all that is left of the first part's input to one process. */
void run_rest(Run *run);

/* Each command has its own words and status for a failed write, so it is made to meet one. */
void check_output(Run *run);

#endif
