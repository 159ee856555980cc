/* The keeper is the first process of an attempt's pid namespace. It mounts the sandbox, starts the
 * worker and its tracer, collects the output, and tells the daemon how the attempt ended. */
#ifndef HS_KEEPER_H
#define HS_KEEPER_H

#include <stdatomic.h>

#include "executor/descriptor_table.h"
#include "protocol/generated/keeper.h"

#define LARGEST_RESULT (64 << 20)

/* Memory that a worker and its subshells share with their keeper. */
typedef struct {
  atomic_bool is_filtered, is_traced, has_barrier, has_result;
  atomic_int mentions;
  bool has_substitutions;
  char barrier[200];
  size_t result_len;
  char result[LARGEST_RESULT];
} Report;

typedef struct {
  const AttemptOrder *order;
  pid_t shell_pid;
  const char *folder, *strace_program;
  const Descriptors *descriptors;
  const struct Identity *identity; /* NULL on the script's own host */
  pid_t (*fork)(void);
} KeeperTask;

/* Returns NULL in the caller, and the report in the worker. */
Report *keeper_spawn(const KeeperTask *task);

/* In the worker, last of all before the node runs. With `watches_inputs`, the trace shows who asks
 * for the size of an inherited file. */
void keeper_await_tracer(Report *report, const Descriptors *descriptors, bool watches_inputs);

void report_barrier(Report *report, const char *reason);
bool report_result(Report *report, Span result);

#endif
