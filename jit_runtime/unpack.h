/* Puts a new bash into the state that a parcel describes. */
#ifndef HS_UNPACK_H
#define HS_UNPACK_H

#include "executor/descriptor_table.h"
#include "jit_runtime/runtime.h"
#include "protocol/generated/parcel.h"

/* Before bash starts, which treats the signals that it finds ignored in a way of their own. */
void unpack_signals(const Parcel *parcel);
/* False if this host cannot give the shell what it had. `why` then follows the host's name. */
bool unpack_process(const Parcel *parcel, Bytes *why);
/* False if some of the code cannot be made again. `why` then follows "it". `node` stays NULL for a
 * job. */
bool unpack_shell(const Parcel *parcel, COMMAND **node, Bytes *why);
Descriptors unpack_descriptors(const Parcel *parcel);

#endif
