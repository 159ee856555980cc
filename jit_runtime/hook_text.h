/* Hooks as they appear in text. */
#ifndef HS_HOOK_TEXT_H
#define HS_HOOK_TEXT_H

#include "jit_runtime/runtime.h"

/* The first hook's redirection in `text`, or NULL. */
char *hook_text_find(const char *text);
/* Cuts out the hooks that are on one line with the end of their node, as in a substitution. */
void hook_text_remove(char *text);
/* Adds `offset` to the number of each hook in a bundle's skeleton. */
void hook_text_renumber(const Bundle *bundle, int offset);

#endif
