/* Whether the runtime fits the program that it has been loaded into. The parse check finds that
 * out, and its answer is cached with the program's stamp. A run only compares stamps. */
#ifndef HS_BASH_FIT_H
#define HS_BASH_FIT_H

#include <stdbool.h>

#include "protocol/wire.h"

/* Tells this process's program file from any other, and from itself after an upgrade. 0 if it is
 * unknown. */
int64_t fit_program_stamp(void);
int64_t fit_stamp_of(const char *path);

/* In both, `why` completes "PROGRAM ...". The first is safe in any program, before its main
 * function. */
bool fit_check_symbols(Bytes *why);
/* For a bash that has passed the first, and is about to read its script. Changes the shell's
 * state. */
bool fit_check_layouts(Bytes *why);

#endif
