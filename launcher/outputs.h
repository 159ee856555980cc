/* The files and the terminal on which hs tells about a run. */
#ifndef HS_OUTPUTS_H
#define HS_OUTPUTS_H

#include "launcher/options.h"

/* Opens them now, so that a bad path is reported before the script runs, and puts their absolute
 * paths into the daemon's settings. */
void outputs_claim(Options *options);

#endif
