/* How the launcher hands over to the runtime. */
#ifndef HS_LAUNCH_H
#define HS_LAUNCH_H

/* "LIBRARY_FD,SETTINGS_FD", last in the environment, after LD_PRELOAD. Settings -1 ask for a parse check. */
#define SETTINGS_VARIABLE "__HS_SETTINGS"

#include "protocol/wire.h"

/* The --stats file of a run in which the daemon took no part. */
static inline void format_idle_stats(Bytes *to, long native_count) {
  bytes_format(to, "{\"version\":1,\"committed\":0,\"discarded\":0,\"native\":%ld,\"commands\":[]}\n", native_count);
}

#endif
