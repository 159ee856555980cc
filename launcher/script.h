/* The script that bash is going to run: an argument, a file or stdin. */
#ifndef HS_SCRIPT_H
#define HS_SCRIPT_H

#include "launcher/options.h"

/* Consumes nothing that bash will read. Returns why the script cannot be had, or NULL. */
const char *script_read(const Options *options, Bytes *script);

/* What the history knows the script by. */
const char *script_name(const Options *options, Span script);

#endif
