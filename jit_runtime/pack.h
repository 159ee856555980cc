/* Writes a seed's state out, for a bash on another host. See protocol/schema/parcel.ts. */
#ifndef HS_PACK_H
#define HS_PACK_H

#include "jit_runtime/scout.h"

/* Why no other bash could take this one's place at the node; NULL if one can. It follows "it". */
const char *pack_obstacle(const Node *node, const Descriptors *descriptors);
Bytes pack_parcel(const Node *node, const ScoutOrigin *origin, const char *folder,
                  const Descriptors *descriptors);

#endif
