/* Small runs of a command that show how it behaves, and leave the real streams alone. */
#ifndef HS_TRIAL_H
#define HS_TRIAL_H

#include "splitting/splitter.h"

/* False if the command, with these arguments, would end or complain before it reads its input. */
bool trial_accepts_arguments(Split *split);
/* The one byte that the command makes of two newlines, or -1. */
int trial_squeezed_byte(Split *split);
/* How many bytes the command prints for an empty line. */
int64_t trial_empty_line_output(Split *split);
/* What wc calls its last line, in the language of the command's locale. Allocated. */
char *trial_word_for_total(Split *split);

#endif
