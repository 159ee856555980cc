/* Reads the shell's descriptors, and gives a scout harmless ones that describe themselves the same
 * way. */
#ifndef HS_DESCRIPTORS_H
#define HS_DESCRIPTORS_H

#include "executor/descriptor_table.h"
#include "protocol/wire.h"

/* With `peek`, also copies what the input streams hold, without consuming it. */
bool descriptors_capture(Descriptors *table, bool peek);
void descriptors_free(Descriptors *table);

/* Equal for two shells whose descriptors a command cannot tell apart. */
void descriptors_describe(const Descriptors *table, Bytes *text);

/* In a snapshot: lets go of everything that the real shell has open. */
void descriptors_disconnect(Descriptors *table);
/* In a new scout: opens each input again, at the offset in the table. */
void descriptors_reopen_inputs(const Descriptors *table);
/* In a scout: turns the pipes that it reads into memory files, so that its seeds can read them
 * again. */
void descriptors_settle_pipes(void);
bool descriptor_pretends_terminal(int fd);

#endif
