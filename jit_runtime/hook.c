/* A hook is a brace group with a redirection that closes a descriptor which no process has. Bash
 * calls `close` for it, and again when it undoes the redirection. Unlike a command, a redirection
 * does not touch $?, PIPESTATUS or $_, is not shown by set -x, and does not fire the DEBUG trap. */
#include "jit_runtime/hook.h"

#include "jit_runtime/command_tree.h"
#include "jit_runtime/concealment.h"
#include "jit_runtime/job_input.h"
#include "jit_runtime/leader.h"
#include "jit_runtime/nodes.h"
#include "jit_runtime/scout.h"
#include "jit_runtime/width.h"
#include "jit_runtime/worker.h"

#define DEEPEST_FRAME 256
/* Undoing a hook closes this descriptor, plus the depth of its frame, or plus 0 if it has none. */
#define FIRST_UNDOING (FIRST_HOOK_DESCRIPTOR + SPLIT_FUNCTION_HOOK + 1)

static Frame frames[DEEPEST_FRAME];
static int depth;
/* What is outside this level of eval and source is the same for this process and its scouts. */
static int base_parse_level;
static bool was_forked_in_substitution;

uint64_t hook_path_digest(void) {
  uint64_t digest = DIGEST_START;
  for (int i = 0; i < depth; i++) digest = digest_add(digest, &frames[i].node->id, sizeof(int64_t));
  return digest;
}

void hook_put_path(Bytes *ids) {
  for (int i = 0; i < depth; i++) put_number(ids, frames[i].node->id);
}

Frame *hook_resume(Span ids, Node *node) {
  while (ids.len) {
    node->id = take_number(&ids);
    Node *outer = ids.len ? memcpy(malloc(sizeof *outer), node, sizeof *outer) : node;
    frames[depth++] = (Frame){.node = outer};
  }
  return &frames[depth - 1];
}

static bool is_in_foreign_code(void) {
  for (int i = 0; i < depth; i++) {
    bool is_job = nodes_is_foreign(frames[i].node) && *frames[i].node->origin == ':';
    if (nodes_is_foreign(frames[i].node) && !is_job) return true;
  }
  return false;
}

bool hook_knows_testing(bool *is_tested) {
  int calls = 0;
  *is_tested = false;
  for (int i = 0; i < depth; i++) {
    *is_tested |= frames[i].node->is_tested;
    calls += !frames[i].node->is_span;
  }
  /* The innermost is the node itself. A call without a hook could be anywhere. */
  calls -= depth > 0 && !frames[depth - 1].node->is_span;
  return calls >= funcnest && !is_in_foreign_code();
}

uint64_t hook_testing_digest(void) {
  bool is_tested;
  if (is_in_foreign_code()) return hook_path_digest();
  return hook_knows_testing(&is_tested) ? is_tested : hook_path_digest() + nodes_scripts_digest();
}

bool hook_is_uncached(void) {
  for (int i = 0; i < depth; i++) {
    if (frames[i].node->is_uncached) return true;
  }
  return false;
}

void hook_after_fork(void) {
  base_parse_level = parse_and_execute_level;
  was_forked_in_substitution = subshell_environment & SUBSHELL_COMSUB;
}

/* Whether the hooks that lead here show all that decides if set -e applies. Inside eval, or a
 * sourced file without a skeleton, that depends on text that has no hooks. */
static bool is_placed(const Frame *frame) {
  bool began_substitution = subshell_environment & SUBSHELL_COMSUB && !was_forked_in_substitution;
  if (frame->parse_level <= base_parse_level + began_substitution) return true;
  if (frame->node->tops_sourced_file) return true;
  return frame > frames && frame[-1].parse_level == frame->parse_level && is_placed(frame - 1);
}

/* Inside ${ ...; } the shell is in the middle of another command. */
static bool is_context_known(const Frame *frame) {
  if (is_in_unforked_substitution()) return false;
  return !(exit_immediately_on_error || signal_is_trapped(ERROR_TRAP)) || is_placed(frame);
}

/* Like a call, it has its commands run ahead one by one. */
static bool sources_file(const Node *node) {
  return strcmp(node->command, "source") == 0 || strcmp(node->command, ".") == 0;
}

/* Each of these may return in a fork that has the next role. */
static void offer(Frame *frame) {
  if (runtime.role == ROLE_LEADER) leader_enter(frame);
  if (runtime.role == ROLE_SCOUT) scout_enter(frame);
}

/* Returns the depth of the node's frame, or 0 if it gets none. */
static int enter(const Node *node) {
  job_input_restore();
  conceal_before_command();
  if (runtime.role != ROLE_LEADER && runtime.role != ROLE_SCOUT) return 0;
  if (!node || running_trap || depth == DEEPEST_FRAME) return 0;

  Frame *frame = &frames[depth++];
  *frame = (Frame){.node = node, .parse_level = parse_and_execute_level};
  SHELL_VAR *function = *node->command ? find_function(node->command) : NULL;
  if (function) {
    tree_hook_function(function);
  } else if (!sources_file(node) && is_context_known(frame)) {
    offer(frame);
  }

  /* Bash skips every command while it is breaking out of a loop. */
  if (frame->skipped) breaking = 1;
  return depth;
}

static void leave(int level) {
  if (level > depth) return;
  Frame *frame = &frames[level - 1];
  if (frame->skipped) breaking = 0;
  if (frame->awaits_leaving && runtime.role == ROLE_LEADER) leader_leave(frame);
  if (frame->awaits_leaving && runtime.role == ROLE_WORKER) worker_leave(true);
  if (runtime.role == ROLE_SCOUT) scout_leave(frame);
  depth = level - 1;
}

/* Bash also undoes a group's redirections when an error or `return` unwinds it. It has then taken
 * that task off its stack of clean-ups, while at a normal end the task is still there. A worker is
 * about to exit, so it can find out by having bash run the group's clean-ups: only after a normal
 * end does the hook fire once more. */
static void on_undoing(int level) {
  static bool is_asking;
  bool ends_attempt =
      runtime.role == ROLE_WORKER && level <= depth && frames[level - 1].awaits_leaving;
  if (ends_attempt && !is_asking) {
    is_asking = true;
    run_unwind_frame("loop_redirections");
    worker_leave(false);
  }
  leave(level);
}

int hook_run(const Node *node, int (*body)(void *), void *context) {
  if (depth == DEEPEST_FRAME) return body(context);
  Frame *frame = &frames[depth++];
  *frame = (Frame){.node = node};
  offer(frame);
  if (!frame->skipped) last_command_exit_value = body(context);
  leave(depth);
  return last_command_exit_value;
}

static void on_doing(int number) {
  REDIRECT *undoing = redirection_undo_list;
  if (!undoing || undoing->redirector.dest != FIRST_HOOK_DESCRIPTOR + number) return;
  /* A scout may run other commands from here, and each would drop the list. */
  redirection_undo_list = NULL;
  int level = 0;
  if (number == SPLIT_FUNCTION_HOOK) {
    width_enter_function();
  } else {
    level = enter(nodes_of_hook(number));
  }
  undoing->redirector.dest = FIRST_UNDOING + level;
  redirection_undo_list = undoing;
}

void hook_on_close(int fd) {
  if (fd > FIRST_UNDOING) on_undoing(fd - FIRST_UNDOING);
  if (fd < FIRST_UNDOING) on_doing(fd - FIRST_HOOK_DESCRIPTOR);
}

void hook_install(void) {
  base_parse_level = runtime.script.is_argument;
}
