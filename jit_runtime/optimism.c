#include "jit_runtime/optimism.h"

#include "jit_runtime/runtime.h"

/* A builtin whose entry in bash's table is replaced, until its first call. */
typedef struct {
  const char *name;
  sh_builtin_func_t **entry, *original;
} Replacement;

static Replacement exiting = {.name = "exit"}, evaluating = {.name = "eval"};

static void replace(Replacement *builtin, sh_builtin_func_t *function) {
  for (int i = 0; i < num_shell_builtins && !builtin->entry; i++) {
    if (strcmp(shell_builtins[i].name, builtin->name) != 0) continue;
    builtin->entry = &shell_builtins[i].function;
    builtin->original = *builtin->entry;
    *builtin->entry = function;
  }
}

static void restore(Replacement *builtin) {
  if (builtin->entry) *builtin->entry = builtin->original;
  builtin->entry = NULL;
}

static int exit_unless_failing(WORD_LIST *arguments) {
  bool fails = arguments ? strcmp(arguments->word->word, "0") != 0 : last_command_exit_value != 0;
  restore(&exiting);
  return fails && runtime.role == ROLE_SCOUT ? 0 : exiting.original(arguments);
}

static int evaluate_and_succeed(WORD_LIST *arguments) {
  int errexit = exit_immediately_on_error;
  restore(&evaluating);
  exit_immediately_on_error = 0;
  evaluating.original(arguments);
  exit_immediately_on_error = errexit;
  return 0;
}

void optimism_begin(bool trusts_eval) {
  replace(&exiting, exit_unless_failing);
  if (trusts_eval) replace(&evaluating, evaluate_and_succeed);
}

void optimism_end(void) {
  restore(&exiting);
  restore(&evaluating);
}
