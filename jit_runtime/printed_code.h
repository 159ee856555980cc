/* Takes a parse tree to another bash: as printed text, with its line numbers beside it. */
#ifndef HS_PRINTED_CODE_H
#define HS_PRINTED_CODE_H

#include "jit_runtime/runtime.h"
#include "protocol/generated/parcel.h"

/* The kind and the line numbers of each command in a tree without hooks. Allocated. */
char *code_lines_of(COMMAND *command);
/* NULL unless the text parses into a tree that prints the same and has commands of those kinds. */
COMMAND *code_revive(const ParcelCode *code);

#endif
