/* Starting the daemon, and a leader's connection to it. */
#ifndef HS_DAEMON_LINK_H
#define HS_DAEMON_LINK_H

#include "jit_runtime/runtime.h"
#include "protocol/generated/leader.h"

/* Starts the daemon unless another process has. For a snapshot: it forks and changes
 * descriptors. */
void daemon_ensure_started(void);
/* The same for the real shell, which gets no child from it. */
void daemon_start_aside(void);
/* fork_orphan_with, past the runtime's wrapper. */
bool fork_orphan(void);
/* A new connection; -1 if the daemon is not listening yet, or has become unavailable. */
int daemon_dial(void);
void daemon_mark_unavailable(const char *fault);

/* The leader's connection, or -1. */
int link_descriptor(void);
bool link_connect(void);
/* The same, but it waits for a daemon that is starting. */
bool link_await(void);
/* Keeps the message for later while there is no connection. */
void link_send(const LeaderMessage *message);
/* The order points into `storage`. */
bool link_receive(LeaderOrder *order, Bytes *storage);
void link_forget(void);

#endif
