/* The preprocessor takes a tenth of a second, and most sourced files only define things. This
 * looks at a script's lines without parsing them. A wrong answer costs only time. */
#ifndef HS_FIRST_LOOK_H
#define HS_FIRST_LOOK_H

#include <stdbool.h>

/* Whether it seems to run two programs, or one in a loop. */
bool may_have_overlap(const char *script, bool counts_functions);
/* Whether it seems to run a program or a function in a loop. */
bool may_call_in_loop(const char *script);
/* Also in a function. */
bool may_run_program(const char *script);

#endif
