/* Hooks as they appear in bash's parse trees: { NODE; } 2000000007>&- */
#ifndef HS_COMMAND_TREE_H
#define HS_COMMAND_TREE_H

#include "jit_runtime/runtime.h"

typedef void (*Visitor)(COMMAND **child, void *context);
void tree_visit_children(COMMAND *command, Visitor visit, void *context);
/* Those words of a simple command in which a substitution may have hooks. */
void tree_visit_words(COMMAND *command, void (*visit)(WORD_DESC *, void *), void *context);

/* Where a command of this kind keeps its line number; NULL if it has none of its own. */
int *tree_line_of(COMMAND *command);

/* The number in a hook; -1 for any other command. */
int tree_hook_number(const COMMAND *command);
COMMAND *tree_with_hook(COMMAND *command, int number);
bool tree_is_pipeline(const COMMAND *command);
bool tree_is_background(const COMMAND *command);
/* The first word after a simple command's assignments; "" if there is none. */
const char *tree_command_word(const COMMAND *command);
void tree_remove_hooks(COMMAND **command);

/* Gives hooks to a function that did not come from the skeleton: one that was sourced, evaluated or
 * inherited. */
void tree_hook_function(SHELL_VAR *function);
/* Lets bash run each function's last command without a fork, where it would. */
void tree_unhook_function_ends(void);
void tree_unhook_function_end(SHELL_VAR *function);

#endif
