/* The kernel's constants by name, as far as the trace reader knows them. */
#ifndef HS_CONSTANT_NAMES_H
#define HS_CONSTANT_NAMES_H

#include "protocol/wire.h"

/* `letter` is a capital from a shape: see traced_calls.h. */
void add_constant(Bytes *text, char letter, unsigned value);
void add_signal_name(Bytes *text, int signal);
void add_error_name(Bytes *text, int error);

#endif
