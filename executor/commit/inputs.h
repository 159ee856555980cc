#ifndef HS_COMMIT_INPUTS_H
#define HS_COMMIT_INPUTS_H

#include "protocol/wire.h"

/* Whether the shell's inputs are as a list of InputPremise says. */
bool inputs_check(Span premises, Bytes *why);

#endif
