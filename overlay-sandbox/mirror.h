/* Builds a sandbox's local likeness of a network folder, as overlay-sandbox/mirror.ts orders. */
#ifndef HS_MIRROR_H
#define HS_MIRROR_H

#include "protocol/generated/mounts.h"

/* Makes an entry like a real one, but with no content. Needs the right to override modes. */
bool mirror_entry(const MountOperation *entry, const char *real_root, Bytes *why);

/* Gives such a file the content of the real one. */
bool mirror_content(const char *path, const char *real, Bytes *why);

#endif
