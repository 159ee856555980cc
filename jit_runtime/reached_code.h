/* The code that a span may run. The daemon judges some of its calls by that text. */
#ifndef HS_REACHED_CODE_H
#define HS_REACHED_CODE_H

#include "protocol/wire.h"

/* Adds `text`, and then each function that it names, or that those name. */
void add_reached_code(Bytes *code, const char *text);

#endif
