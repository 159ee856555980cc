#include "jit_runtime/stopwatch.h"

#include "jit_runtime/runtime.h"
#include "jit_runtime/worker.h"

static sh_var_assign_func_t *assign_seconds;
static uint64_t digest;

static SHELL_VAR *on_assignment(SHELL_VAR *self, char *value, arrayind_t index, char *key) {
  if (runtime.role == ROLE_WORKER) worker_give_up("sets $SECONDS");
  digest = digest_add(DIGEST_START, value ? value : "", value ? strlen(value) : 0);
  return assign_seconds(self, value, index, key);
}

void stopwatch_install(void) {
  SHELL_VAR *seconds = var_lookup("SECONDS", shell_variables);
  if (!runtime.settings.daemon.early_clock || !seconds || !seconds->assign_func) return;
  assign_seconds = seconds->assign_func;
  seconds->assign_func = on_assignment;
}

uint64_t stopwatch_digest(void) {
  return digest;
}
