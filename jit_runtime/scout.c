#include "jit_runtime/scout.h"

#include <fcntl.h>
#include <sched.h>

#include "executor/keeper.h"
#include "jit_runtime/effects.h"
#include "jit_runtime/nodes.h"
#include "jit_runtime/shell_state.h"
#include "jit_runtime/worker.h"
#include "overlay-sandbox/sandbox.h"
#include "overlay-sandbox/syscall_filter.h"
#include "tracer/scout_gate.h"

/* Deeper than any honest command nests its subshells, and too shallow for a fork bomb. */
#define DEEPEST_FORK 8
/* After this many returns to a seed, a fresh snapshot is cheaper. */
#define MOST_GENERATIONS 32
#define LONGEST_EXPANSION 16384

static int connection = -1;
static ScoutOrigin origin;

static void adopt_connection(int fd) {
  connection = make_private(fd);
  if (connection < 0) _exit(1);
}

/* While the scout runs bash code it does not listen. The kernel ends it and its children if the daemon hangs up. */
static void die_with_connection(bool armed) {
  fcntl(connection, F_SETOWN, -getpid());
  fcntl(connection, F_SETSIG, SIGKILL);
  fcntl(connection, F_SETFL, armed ? O_ASYNC : 0);
}

static void send_or_end(Bytes *message) {
  if (!wire_send(connection, message)) _exit(0);
}

static void enter_sandbox(Span mounts, const char *folder) {
  Bytes why = {0};
  if (!sandbox_leave(&why) || !sandbox_enter(mounts, &why)) _exit(1);
  sandbox_suspend_privileges();
  if (chdir(folder) < 0) _exit(1);
}

void scout_begin(const ScoutOrigin *from, Descriptors *descriptors, int fd) {
  Bytes message = {0};
  origin = *from;
  adopt_connection(fd);
  setsid();
  put_text(&message, "snapshot");
  put_number(&message, origin.leader);
  put_number(&message, origin.parent_leader);
  put_number(&message, origin.arrival);
  put_number(&message, origin.started_ns / 1000);
  put_text(&message, origin.folder);
  send_or_end(&message);
  if (!wire_receive(connection, &message)) _exit(0);
  Span admission = span_of(&message);
  Bytes why = {0};
  if (!sandbox_extend_template(take_span(&admission), &why)) _exit(1);
  enter_sandbox(take_span(&admission), origin.folder);
  scout_gate_begin(take_span(&admission));
  bytes_free(&message);
  descriptors_reopen_inputs(descriptors);
  descriptors_free(descriptors);
  runtime.role = ROLE_SCOUT;
}

/* Leaves a fork behind as the seed, and returns true in the process that goes on, with a new connection.
 * That way round, because a fork costs more the more generations lie behind it. */
static bool branch(const char *token) {
  static int generation;
  Bytes message = {0};
  if (clone_process(CLONE_PARENT | SIGCHLD) == 0) return generation++, setsid(), false;
  if (generation > MOST_GENERATIONS) _exit(0);
  close(connection);
  adopt_connection(sandbox_connect_to_daemon());
  put_text(&message, "scout");
  put_text(&message, token);
  send_or_end(&message);
  return true;
}

static void guess(const char *code, int status, int stages) {
  int errexit = exit_immediately_on_error, statuses[64] = {0};
  exit_immediately_on_error = expanding_redir = 0;
  running_trap++;
  if (*code) evalstring(strdup(code), "guess", SEVAL_NONINT | SEVAL_NOHIST);
  running_trap--;
  exit_immediately_on_error = errexit;
  expanding_redir = 1;
  if (stages < 1 || stages > (int)COUNT(statuses)) stages = 1;
  last_command_exit_value = statuses[stages - 1] = status;
  set_pipestatus_array(statuses, stages);
}

static void proceed(Frame *frame, Span order, const char *folder, Descriptors *descriptors) {
  Span mounts = take_span(&order), gate = take_span(&order);
  if (mounts.len) enter_sandbox(mounts, folder);
  scout_gate_begin(gate);
  descriptors_reopen_inputs(descriptors);
  die_with_connection(true);
  const char *how = take_text(&order);
  frame->skipped = strcmp(how, "run") != 0;
  if (strcmp(how, "result") == 0) effects_apply(take_span(&order));
  if (strcmp(how, "guess") == 0) {
    const char *code = take_text(&order);
    int status = (int)take_number(&order);
    guess(code, status, (int)take_number(&order));
  }
}

/* The daemon guesses from these which files a node will use. It asks only for words without side effects. */
static void expand_words_for_daemon(Span words) {
  Bytes message = {0};
  int noglob = disallow_filename_globbing, nounset = unbound_vars_is_error;
  disallow_filename_globbing = 1;
  unbound_vars_is_error = 0;
  put_text(&message, "expanded");
  while (words.len) {
    Bytes fields = {0};
    WORD_LIST *word = make_word_list(make_word(take_text(&words)), NULL), *expanded = expand_words_no_vars(word);
    for (WORD_LIST *field = expanded; field && fields.len < LONGEST_EXPANSION; field = field->next) put_text(&fields, field->word->word);
    put_list(&message, &fields);
    dispose_words(word);
    dispose_words(expanded);
  }
  disallow_filename_globbing = noglob;
  unbound_vars_is_error = nounset;
  send_or_end(&message);
}

/* Follows the daemon's orders. Returns in a scout that goes on, or in a worker. */
static void serve_as_seed(Frame *frame, const char *folder, Descriptors *descriptors) {
  Bytes message = {0};
  for (;;) {
    if (!wire_receive(connection, &message)) _exit(0);
    Span order = span_of(&message);
    const char *kind = take_text(&order);
    if (strcmp(kind, "expand") == 0) {
      expand_words_for_daemon(order);
      continue;
    }
    if (strcmp(kind, "attempt") == 0) {
      Span blind_writes = take_span(&order);
      KeeperJob job = {order, origin.leader, folder, runtime.settings.strace_program, descriptors, plain_fork};
      Report *report = keeper_spawn(&job);
      if (!report) continue;
      worker_begin(frame, report, blind_writes, descriptors);
      return;
    }
    const char *token = take_text(&order);
    if (*token && !branch(token)) continue;
    proceed(frame, order, folder, descriptors);
    bytes_free(&message);
    return;
  }
}

void scout_enter(Frame *frame) {
  Bytes message = {0};
  Descriptors descriptors;
  char folder[PATH_MAX];
  sigset_t all;
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, NULL);
  die_with_connection(false);
  descriptors_settle_pipes();
  scout_gate_end();
  if (!getcwd(folder, sizeof folder) || !descriptors_capture(&descriptors, false)) _exit(0);

  put_text(&message, "announce");
  put_node(&message, frame->node);
  put_shell_state(&message);
  send_or_end(&message);
  *frame = (Frame){.node = frame->node};
  serve_as_seed(frame, folder, &descriptors);
  descriptors_free(&descriptors);
  sigprocmask(SIG_SETMASK, &origin.mask, NULL);
}

void scout_after_fork(void) {
  static int forks;
  if (++forks > DEEPEST_FORK || (runtime.role == ROLE_SCOUT_CHILD && subshell_environment & SUBSHELL_ASYNC)) _exit(0);
  if (runtime.role == ROLE_SCOUT_CHILD) return;
  runtime.role = ROLE_SCOUT_CHILD;
  close_from(PRIVATE_DESCRIPTOR_FLOOR);
  sandbox_drop_privileges();
  if (!filter_for_scout()) _exit(1);
}
