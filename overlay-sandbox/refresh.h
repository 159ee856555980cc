/* The client of a network file system answers from a cache, and looking early fills that cache
 * early. */
#ifndef HS_REFRESH_H
#define HS_REFRESH_H

#include <stdbool.h>
#include <stdint.h>

/* Has the server asked about a name again. False if the cache goes on showing a file that the
 * server has not. */
bool refresh_name(const char *path);

/* In the real shell, after a command that may have had another host write: refreshes what hs has
 * looked at, the newest first, for a small share of the time that the command took. The daemon
 * keeps the lists. */
void refresh_early_looks(const char *run_dir, int64_t command_ns);

#endif
