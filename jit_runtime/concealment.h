/* Keeps hooks out of everything that prints shell code. */
#ifndef HS_CONCEALMENT_H
#define HS_CONCEALMENT_H

#include "jit_runtime/runtime.h"

void concealment_install(void);

/* A function as bash would export it, without hooks. */
const char *function_text(SHELL_VAR *function);

/* Call before bash may build the environment of a command. */
void conceal_before_command(void);
void conceal_after_fork(void);
/* For a program that starts with no hook before it, such as a background job. */
void conceal_functions_in(char **environment);

/* If `text` is a function as `command -V` prints it, the same without hooks. Else an equal text. */
const char *conceal_printed_function(const char *text);

#endif
