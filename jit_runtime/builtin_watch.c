/* Entries of bash's table of builtins are replaced. Bash recognises some builtins by their address,
 * such as eval, command and read, so those that may run keep their entries. */
#include "jit_runtime/builtin_watch.h"

#include "jit_runtime/mentions.h"
#include "jit_runtime/runtime.h"
#include "jit_runtime/worker.h"
#include "protocol/generated/parcel.h"

/* A commit carries all that these do, or the worker finds the change when it compares its state. */
static const char CARRIED[] =
    " . : [ alias break builtin caller cd command continue declare dirs echo eval exec exit export"
    " false help let local logout mapfile popd printf pushd pwd read readarray readonly return "
    "shift source"
    " test trap true typeset umask unalias unset ";
/* These change the shell in ways that a commit does not carry. */
static const char FOR_SUBSHELLS[] = " getopts set shopt ";
/* Any other, such as complete, history or a loaded one, also reads state that is not compared. */

static sh_builtin_func_t **originals;

static bool is_among(const char *names, const char *name) {
  char word[32];
  return snprintf(word, sizeof word, " %s ", name) < (int)sizeof word && strstr(names, word);
}

static int refuse(WORD_LIST *arguments) {
  Bytes reason = {0};
  (void)arguments;
  bytes_format(&reason, "runs the builtin %s", this_command_name ? this_command_name : "");
  worker_give_up(reason.data);
  return EXECUTION_FAILURE;
}

static int run(const char *name, int uses, WORD_LIST *arguments) {
  int index = 0;
  while (strcmp(shell_builtins[index].name, name) != 0) index++;
  worker_note_use(uses);
  this_shell_builtin = originals[index];
  return originals[index](arguments);
}

static int watched_disown(WORD_LIST *arguments) {
  return run("disown", JOBS, arguments);
}
static int watched_hash(WORD_LIST *arguments) {
  return run("hash", HASH, arguments);
}
static int watched_kill(WORD_LIST *arguments) {
  return run("kill", JOBS, arguments);
}
static int watched_type(WORD_LIST *arguments) {
  return run("type", HASH, arguments);
}
static int watched_wait(WORD_LIST *arguments) {
  return run("wait", JOBS, arguments);
}

/* A worker's core limit is not the shell's. */
static int watched_ulimit(WORD_LIST *arguments) {
  if (runtime.is_guest) worker_give_up(NEEDS_OWN_HOST "runs the builtin ulimit");
  for (const WORD_LIST *argument = arguments; argument; argument = argument->next) {
    const char *word = argument->word->word;
    if (word[0] == '-' && strpbrk(word, "ac")) return refuse(arguments);
  }
  return run("ulimit", 0, arguments);
}

static const struct {
  const char *name;
  sh_builtin_func_t *function;
  bool changes_nothing;
} WATCHED[] = {
    {"disown", watched_disown, false}, {"hash", watched_hash, false},
    {"kill", watched_kill, true},      {"type", watched_type, true},
    {"ulimit", watched_ulimit, false}, {"wait", watched_wait, false},
};

static sh_builtin_func_t *entry_for(int index, bool in_subshell) {
  const char *name = shell_builtins[index].name;
  if (shell_builtins[index].handle) return refuse;
  if (is_among(CARRIED, name)) return originals[index];
  for (size_t i = 0; i < COUNT(WATCHED); i++) {
    if (strcmp(name, WATCHED[i].name) != 0) continue;
    return in_subshell || WATCHED[i].changes_nothing ? WATCHED[i].function : refuse;
  }
  return in_subshell && is_among(FOR_SUBSHELLS, name) ? originals[index] : refuse;
}

static void fill_table(bool in_subshell) {
  for (int i = 0; i < num_shell_builtins; i++) {
    /* Keywords have entries for the sake of help. */
    if (originals[i]) shell_builtins[i].function = entry_for(i, in_subshell);
  }
}

void builtin_watch_begin(void) {
  originals = calloc((size_t)num_shell_builtins, sizeof *originals);
  if (!originals) _exit(1);
  for (int i = 0; i < num_shell_builtins; i++) originals[i] = shell_builtins[i].function;
  fill_table(false);
}

void builtin_watch_enter_subshell(void) {
  fill_table(true);
}
