/* In a worker, with --cache: finds out which code a node runs, and which of the parts in
 * protocol/schema/reuse.ts it uses. Without --cache these do nothing. */
#ifndef HS_REUSE_WATCH_H
#define HS_REUSE_WATCH_H

#include "executor/descriptor_table.h"
#include "jit_runtime/runtime.h"

void reuse_watch_begin(void);
/* Text that the node may run, besides its own and that of functions. */
void reuse_watch_note_code(Span code);
/* The same for a trap, which may not have run. */
void reuse_watch_note_trap(Span code);
/* Whether the shell is in the middle of a file that the node may leave alone. */
bool reuse_watch_has_list(const Descriptors *descriptors);
/* Bash looks this computed variable up. */
void reuse_watch_note_lookup(const char *name);
/* `seen` are the flags from mentions.h that stand for events, and not for text. */
void reuse_watch_end(const Node *node, const Descriptors *descriptors, int seen, Bytes *uses,
                     Bytes *code);

/* Whether a comment keeps a command in a function's body out of the cache. */
bool reuse_watch_holds_uncached(COMMAND *body);
void reuse_watch_mark_uncached(COMMAND *body);

#endif
