/* Takes a parse tree to another bash: as printed text, with its line numbers beside it. */
#ifndef HS_PRINTED_CODE_H
#define HS_PRINTED_CODE_H

#include "jit_runtime/runtime.h"
#include "protocol/generated/parcel.h"

/* The kind and the line numbers of each command in a tree without hooks. Allocated. */
char *code_lines_of(COMMAND *command);
/* NULL unless the text parses into a tree that prints the same and has commands of those kinds. */
COMMAND *code_revive(const ParcelCode *code);

/* A function's body in one more pair of braces. Bash reuses the text when it next prints. */
char *code_text_of_body(COMMAND *body);
/* As code_revive, for such a text. */
COMMAND *code_revive_body(const ParcelCode *code);

#endif
