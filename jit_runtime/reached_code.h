/* The code that a span or a node may run, as far as its words show. */
#ifndef HS_REACHED_CODE_H
#define HS_REACHED_CODE_H

#include "protocol/wire.h"

/* Adds `text`, and then each function that it names, or that those name. */
void add_reached_code(Bytes *code, const char *text);
/* The same for the text that `code` has already. `added` gets pointers to the functions. */
void add_reached_functions(Bytes *code, Bytes *added);

#endif
