/* What happens when bash enters and leaves a node. */
#ifndef HS_HOOK_H
#define HS_HOOK_H

#include "jit_runtime/runtime.h"

/* One node in progress. Nodes nest through function calls and subshells. */
typedef struct {
  const Node *node;
  int parse_level;     /* how deep in eval, source and substitutions */
  bool skipped;        /* its effects are in place, and bash must not run it */
  bool fails_shell;    /* its commit broke off under set -e */
  bool awaits_leaving; /* whoever entered it wants to know when it ends */
  bool is_entered;     /* it is a span whose nodes are offered one by one */
  bool is_quiet;       /* the daemon does not hear of it */
  bool keeps_quiet;    /* nor of the nodes inside it */
  int64_t slow_before, forks_before;
  int64_t arrival, started_ns, snapshot_cost_ns, cpu_before_us;
  bool counts_own_cpu;
  SplitTally *outer_split_tally; /* of the node around this one */
} Frame;

void hook_install(void);
/* Bash closes a descriptor from FIRST_HOOK_DESCRIPTOR on. */
void hook_on_close(int fd);
/* In a new child of a leader. */
void hook_after_fork(void);

/* Takes C code through a hook, as if it were a node. Returns its status. */
int hook_run(const Node *node, int (*body)(void *), void *context);

/* Stands for the nodes in progress, which decide whether set -e applies. */
uint64_t hook_path_digest(void);
/* The same as a list of numbers, and how a guest takes that on. `node` gets the last frame. */
void hook_put_path(Bytes *ids);
Frame *hook_resume(Span ids, Node *node);
/* False if it cannot be told whether the status of any of those nodes is tested. */
bool hook_knows_testing(bool *is_tested);
/* The path's digest, but where it can be told, it stands for no more than whether any of them is
 * tested. */
uint64_t hook_testing_digest(void);
/* Whether the innermost node is kept out of the cache. */
bool hook_is_uncached(void);

#endif
