/* Carries out the steps of protocol/schema/carry.ts. */
#ifndef HS_CARRY_H
#define HS_CARRY_H

#include "protocol/wire.h"

/* `steps` has a name that is free for unfinished files, and then the list. */
bool carry_all(Span steps, Bytes *why);

#endif
