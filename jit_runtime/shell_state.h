/* Everything in the shell that a node can depend on, as a list of keys and values. See
 * docs/formats.md. */
#ifndef HS_SHELL_STATE_H
#define HS_SHELL_STATE_H

#include "jit_runtime/runtime.h"

void put_shell_state(Bytes *items);

/* The part that a committed node must leave as it was: all but variables, statuses and
 * descriptors. */
void put_fixed_state(Bytes *items);

void put_digest(Bytes *items, const char *key, uint64_t digest);
uint64_t digest_number(uint64_t digest, int64_t number);

uint64_t variable_digest(const SHELL_VAR *variable);
/* Leaves out where it was defined. */
uint64_t function_digest(SHELL_VAR *function);
uint64_t aliases_and_builtins_digest(void);
/* From $1 on. */
uint64_t arguments_digest(void);
/* Bash sets these after every command, so only their mention in a node's text counts as a read. */
bool is_bookkeeping_variable(const SHELL_VAR *variable);

#endif
