/* Gives `source` a file's skeleton in place of the file. */
#ifndef HS_SOURCING_H
#define HS_SOURCING_H

#include <stdbool.h>

/* Call first in every open, with the address that it will return to. If this is true, the open
 * is only the runtime's own probe, and must fail with ENOENT. */
bool sourcing_takes_open(const void *caller);
/* Call after an open has succeeded. May put another file behind `fd`. */
void sourcing_after_open(const void *caller, const char *path, int fd);

/* Call after a builtin that may change how bash reads. If hooks would then show, this takes them
 * out of what is still unread of each file that is being sourced. */
void sourcing_follow_parser(void);

/* What the files that have been sourced mention: see mentions.h. */
int sourcing_mentions(void);
/* In a guest, which has seen none of them. */
void sourcing_note_mentions(int found);

#endif
