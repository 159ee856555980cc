/* What a node did to its shell: written down in the worker, made again in the real shell or a
 * scout. */
#ifndef HS_EFFECTS_H
#define HS_EFFECTS_H

#include "executor/descriptor_table.h"
#include "jit_runtime/runtime.h"

void effects_put_variable(Bytes *changes, const SHELL_VAR *variable);
/* The opposite, for a variable that is in no table yet. */
SHELL_VAR *effects_make_variable(Span change);
void effects_put_suffix(Bytes *changes, const SHELL_VAR *variable, size_t old_length);
/* False unless the array only gained elements; with `appended`, all of them after its old end. */
bool effects_put_new_elements(Bytes *changes, const SHELL_VAR *variable, void *old_elements,
                              bool appended);

void effects_begin(void);
void effects_enter_subshell(void);
/* Takes over `changes`. */
void effects_put(Bytes *effects, Bytes *changes, const Descriptors *descriptors);

/* Whether this shell would have found the same programs as the worker did. */
bool effects_fit(Span effects, Bytes *why);
void effects_apply(Span effects);

#endif
