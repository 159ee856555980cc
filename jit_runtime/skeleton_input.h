/* Bash opens the user's script itself, so $0, its descriptor and its offset are the real ones.
 * This turns what the parser reads from it into the skeleton. */
#ifndef HS_SKELETON_INPUT_H
#define HS_SKELETON_INPUT_H

#include <stdbool.h>

/* Whether text with hooks, if bash read it now, would act like the text without. */
bool parser_hides_hooks(void);
/* Call when bash first reads its script. */
void skeleton_input_start(void);

#endif
