/* What the parts of the runtime share. The runtime is a library that the launcher preloads into
 * bash. */
#ifndef HS_RUNTIME_H
#define HS_RUNTIME_H

#include <stdatomic.h>

#include "jit_runtime/bash_release.h"
#include "protocol/generated/start.h"
#include "protocol/system.h"
#include "protocol/wire.h"

/* Every process that runs bash code is one of these. */
typedef enum {
  ROLE_LEADER, /* the real shell, or one of its foreground subshells */
  ROLE_PLAIN,  /* a real subshell that does not speculate */
  ROLE_SCOUT,
  ROLE_SCOUT_CHILD,
  ROLE_WORKER, /* runs one attempt */
  ROLE_WORKER_CHILD,
} Role;

typedef struct {
  int64_t id;
  const char *command; /* the first word, if the node is a simple command and the word is literal */
  const char *text, *lines; /* see NodeEntry */
  const char *origin;       /* "file:line" for a node outside the main script, else "" */
  bool looks_cheap;         /* or nothing follows it: either way, no snapshot is worth its fork */
  bool captures_loop;       /* its substitutions may be leaders */
  bool tops_sourced_file;
  bool is_span; /* it holds other nodes, and may run ahead in their place */
  bool is_chore, is_tested, is_uncached; /* see NodeEntry */
} Node;

enum { DAEMON_ABSENT, DAEMON_STARTING, DAEMON_STARTED, DAEMON_UNAVAILABLE };
#define COST_SLOTS 4096
#define SLEEPER_SLOTS 256
#define DEEPEST_SCRIPT 8

/* What --width has done in a node that is running. */
typedef struct {
  atomic_int width; /* of its widest split */
  atomic_long cost_us;
} SplitTally;

/* Memory that the real shell shares with all its forks, and with the scripts that it starts. */
typedef struct {
  int segment;          /* by which another program can attach this, or -1 */
  size_t settings_size; /* the encoded settings follow this structure */
  pid_t root_pid;
  int64_t started_ns;
  atomic_bool awaits_heir; /* the main script is becoming another script */
  atomic_int daemon;
  char run_dir[108];
  char fault[256]; /* why the daemon is unavailable */
  atomic_long native_count;
  atomic_long slow_count, fork_count;
  atomic_bool has_report;                      /* of a command that took some time */
  atomic_long rests_until_ns;                  /* running ahead has not paid */
  atomic_long wasted_ns;                       /* spent on snapshots of nodes that proved cheap */
  atomic_long preprocessing_ns;                /* spent on scripts other than the main one */
  atomic_long daemon_start_ns;                 /* spent by a leader that had to start it */
  atomic_long paused_until_ns[DEEPEST_SCRIPT]; /* by depth: the end of a script's last pause */
  atomic_int sleepers[SLEEPER_SLOTS];          /* the pids of its running sleeps */
  atomic_int waiting_leaders;
  atomic_long restart_ends_ns; /* when the commands that a signal made start again have had it */
  atomic_int cheap_runs[COST_SLOTS];
  SplitTally splits[COST_SLOTS];
} Shared;

/* The script that this bash runs. */
typedef struct {
  Span text;
  Bundle bundle;
  bool is_argument; /* of -c */
  int depth;        /* 0 for the main script, 1 for a script that it starts, and so on */
} Script;

typedef struct {
  Role role;
  bool is_guest; /* it has its state from a parcel */
  RuntimeSettings settings;
  Script script;
  Shared *shared;
  pid_t root_pid, parent_leader;
  atomic_long children_cpu_us, children_peak_kb; /* of the children that bash has waited for */
  SplitTally *split_tally; /* of the node that this process is part of, or NULL */
  int report_fd; /* the stderr that hs started with, if it has anything to report; else -1 */
} Runtime;

extern Runtime runtime;

static inline bool is_caching(void) {
  return *runtime.settings.daemon.store_path;
}

/* Any command that may be slow is offered to the daemon, also one that nothing could overlap. */
static inline bool attempts_at_turn(void) {
  return is_caching() || runtime.settings.daemon.remote.near.len > 0;
}

/* The C library's own, past the runtime's wrappers. */
pid_t plain_fork(void);
int plain_dup2(int from, int to);
int plain_execve(const char *path, char *const arguments[], char *const environment[]);

#endif
