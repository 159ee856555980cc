#include "jit_runtime/job_input.h"

#include "jit_runtime/runtime.h"

static int note;
static bool newly_forked;

void job_input_note_redirection(int fd) {
  /* A subshell connects its pipe first, and sets the note afterwards. */
  bool connects_pipe = newly_forked && fd == STDIN_FILENO;
  if (connects_pipe) newly_forked = false;
  if (connects_pipe || fd == STDIN_FILENO || !(subshell_environment & SUBSHELL_PIPE)) note = connects_pipe || stdin_redir;
}

void job_input_note_fork(void) { newly_forked = true; }

void job_input_note_top_level(void) { note = 0; }

void job_input_restore(void) {
  if (newly_forked && subshell_environment & SUBSHELL_PAREN) note = 0;
  newly_forked = false;
  stdin_redir = note;
}
