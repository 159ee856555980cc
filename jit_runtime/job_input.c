#include "jit_runtime/job_input.h"

#include <sys/stat.h>

#include "jit_runtime/runtime.h"

static int note;
static bool newly_forked, is_connecting, has_connected_output;

static bool is_pipe(int fd) {
  struct stat info;
  return fstat(fd, &info) == 0 && S_ISFIFO(info.st_mode);
}

void job_input_note_redirection(int from, int fd) {
  bool from_pipe = is_connecting && is_pipe(from);
  /* A subshell connects its input first, then its output, and sets the note only afterwards. */
  bool connects_input = newly_forked && fd == STDIN_FILENO && is_pipe(from);
  bool connects_output = from_pipe && from > STDERR_FILENO && fd == STDOUT_FILENO;
  bool joins_errors =
      from_pipe && has_connected_output && from == STDOUT_FILENO && fd == STDERR_FILENO;
  if (fd == STDIN_FILENO) newly_forked = false;
  is_connecting = connects_input || connects_output;
  has_connected_output = connects_output;
  if (!connects_output && !joins_errors) note = connects_input || stdin_redir;
}

void job_input_note_fork(void) {
  newly_forked = true;
}

/* A pipeline's pipes are made before the fork. A later one may hold a here-document. */
void job_input_note_pipe(void) {
  newly_forked = is_connecting = false;
  note = stdin_redir;
}

void job_input_note_top_level(void) {
  note = 0;
}

void job_input_restore(void) {
  /* A substitution keeps the flags, and the note, of the subshell that it is in. */
  int kind = subshell_environment & (SUBSHELL_PAREN | SUBSHELL_COMSUB);
  if (newly_forked && kind == SUBSHELL_PAREN) note = 0;
  newly_forked = is_connecting = false;
  stdin_redir = note;
}
