#include "jit_runtime/scout.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/wait.h>

#include "executor/local/keeper.h"
#include "jit_runtime/effects.h"
#include "jit_runtime/nodes.h"
#include "jit_runtime/optimism.h"
#include "jit_runtime/pace.h"
#include "jit_runtime/pack.h"
#include "jit_runtime/reached_code.h"
#include "jit_runtime/shell_state.h"
#include "jit_runtime/worker.h"
#include "overlay-sandbox/sandbox.h"
#include "overlay-sandbox/syscall_filter.h"
#include "protocol/generated/greeting.h"
#include "protocol/generated/scout.h"
#include "tracer/scout_gate.h"

/* Deeper than any honest command nests its subshells, and too shallow for a fork bomb. */
#define DEEPEST_FORK 8
/* After this many returns to a seed, a fresh snapshot is cheaper. */
#define MOST_GENERATIONS 32
#define LONGEST_EXPANSION 16384

static int connection = -1;
static ScoutOrigin origin;
/* The node in the middle of which this scout was made, until it has got to its end. */
static const Frame *unfinished;

static void adopt_connection(int fd) {
  connection = make_private(fd);
  if (connection < 0) _exit(1);
}

/* While the scout runs bash code it does not listen. The kernel ends it and its children if the
 * daemon hangs up. */
static void die_with_connection(bool armed) {
  fcntl(connection, F_SETOWN, -getpid());
  fcntl(connection, F_SETSIG, SIGKILL);
  fcntl(connection, F_SETFL, armed ? O_ASYNC : 0);
}

static void greet(const Greeting *greeting) {
  Bytes fields = encode_greeting(greeting);
  if (!wire_send(connection, &fields)) _exit(0);
}

static void tell(const ScoutMessage *message) {
  Bytes fields = encode_scout_message(message);
  if (!wire_send(connection, &fields)) _exit(0);
}

/* The order points into `storage`. */
static ScoutOrder await_order(Bytes *storage) {
  if (!wire_receive(connection, storage)) _exit(0);
  return decode_scout_order(span_of(storage));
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
  greet(&(Greeting){
      .kind = GREETING_SNAPSHOT,
      .leader = origin.leader,
      .parent = origin.parent_leader,
      .arrival = origin.arrival,
      .started_us = origin.started_ns / 1000,
      .folder = origin.folder,
  });
  ScoutOrder admission = await_order(&message);
  Bytes why = {0};
  if (admission.kind != SCOUT_ADMIT || !sandbox_extend_template(admission.template_mounts, &why)) {
    _exit(1);
  }
  runtime.shared->rests_until_ns = 0;
  enter_sandbox(admission.mounts, origin.folder);
  scout_gate_begin(admission.gated_folders, admission.sandbox);
  bytes_free(&message);
  descriptors_reopen_inputs(descriptors);
  descriptors_free(descriptors);
  runtime.role = ROLE_SCOUT;
}

/* Leaves a fork behind as the seed, and returns true in the process that goes on, with a new
 * connection. That way round, because a fork costs more the more generations lie behind it. */
static bool branch(int64_t heir) {
  static int generation;
  if (clone_process(CLONE_PARENT | SIGCHLD) == 0) {
    generation++;
    setsid();
    return false;
  }
  if (generation > MOST_GENERATIONS) _exit(0);
  close(connection);
  adopt_connection(sandbox_connect_to_daemon());
  greet(&(Greeting){.kind = GREETING_SCOUT, .scout = heir});
  return true;
}

static void guess(const char *code, int status, int stages) {
  int errexit = exit_immediately_on_error, statuses[64] = {0};
  exit_immediately_on_error = 0;
  running_trap++;
  if (*code) evalstring(strdup(code), "guess", SEVAL_NONINT | SEVAL_NOHIST);
  running_trap--;
  exit_immediately_on_error = errexit;
  if (stages < 1 || stages > (int)COUNT(statuses)) stages = 1;
  last_command_exit_value = statuses[stages - 1] = status;
  set_pipestatus_array(statuses, stages);
}

static void proceed(Frame *frame, const ScoutOrder *order, const char *folder,
                    Descriptors *descriptors) {
  const ScoutAdvice *advice = &order->advice;
  if (order->mounts.len) enter_sandbox(order->mounts, folder);
  scout_gate_begin(order->gated_folders, order->sandbox);
  descriptors_reopen_inputs(descriptors);
  die_with_connection(true);
  frame->skipped = advice->kind != ADVICE_RUN;
  if (advice->kind == ADVICE_RESULT) effects_apply(advice->effects);
  if (advice->kind != ADVICE_GUESS) return;
  guess(advice->code, (int)advice->status, (int)advice->stages);
  if (advice->status == 0) optimism_begin(advice->trusts_eval);
}

/* The daemon guesses from these which files a node will use. It asks only for words without side
 * effects. */
static void expand_words_for_daemon(Span words) {
  Bytes expansions = {0};
  int noglob = disallow_filename_globbing, nounset = unbound_vars_is_error;
  disallow_filename_globbing = 1;
  unbound_vars_is_error = 0;
  while (words.len) {
    Bytes fields = {0};
    WORD_LIST *word = make_word_list(make_word(take_text(&words)), NULL);
    WORD_LIST *expanded = expand_words_no_vars(word);
    for (WORD_LIST *field = expanded; field && fields.len < LONGEST_EXPANSION;
         field = field->next) {
      put_text(&fields, field->word->word);
    }
    put_list(&expansions, &fields);
    dispose_words(word);
    dispose_words(expanded);
  }
  disallow_filename_globbing = noglob;
  unbound_vars_is_error = nounset;
  tell(&(ScoutMessage){.kind = SCOUT_EXPANDED, .expansions = span_of(&expansions)});
  bytes_free(&expansions);
}

/* Returns false in the seed, and true in the worker. */
static bool start_attempt(Frame *frame, const AttemptOrder *order, const char *folder,
                          const Descriptors *descriptors) {
  Report *report = keeper_spawn(&(KeeperTask){
      .order = order,
      .shell_pid = origin.leader,
      .folder = folder,
      .strace_program = runtime.settings.strace_program,
      .descriptors = descriptors,
      .fork = plain_fork,
  });
  if (report) worker_begin(frame, report, order->variable_writes, descriptors);
  return report != NULL;
}

/* In a fork, so that what packing allocates and caches does not stay in the seed. */
static void send_parcel(const Node *node, int64_t attempt, const char *folder,
                        const Descriptors *descriptors) {
  pid_t packer = clone_process(0);
  if (packer > 0) waitpid(packer, NULL, __WCLONE);
  if (packer != 0) return;
  const char *obstacle = pack_obstacle(node, descriptors);
  Bytes parcel = obstacle ? (Bytes){0} : pack_parcel(node, &origin, folder, descriptors);
  tell(&(ScoutMessage){
      .kind = SCOUT_PACKED, .attempt = attempt, .parcel = span_of(&parcel), .obstacle = obstacle});
  _exit(0);
}

/* Follows the daemon's orders. Returns in a scout that goes on, or in a worker. */
static void serve_as_seed(Frame *frame, const char *folder, Descriptors *descriptors) {
  Bytes message = {0};
  for (;;) {
    ScoutOrder order = await_order(&message);
    switch (order.kind) {
      case SCOUT_EXPAND: expand_words_for_daemon(order.words); break;
      case SCOUT_PACK: send_parcel(frame->node, order.for_attempt, folder, descriptors); break;
      case SCOUT_ATTEMPT:
        if (start_attempt(frame, &order.attempt, folder, descriptors)) return;
        break;
      case SCOUT_PROCEED:
        if (order.heir && !branch(order.heir)) break;
        proceed(frame, &order, folder, descriptors);
        bytes_free(&message);
        return;
      default: _exit(1);
    }
  }
}

static void announce(const Node *node) {
  Bytes state = {0};
  put_shell_state(&state);
  NodeReference reference = nodes_reference(node);
  Bytes code = {0};
  if (node->is_span) add_reached_code(&code, node->text);
  reference.text = node->is_span ? code.data : node->text;
  tell(&(ScoutMessage){.kind = SCOUT_ANNOUNCE, .node = reference, .state = span_of(&state)});
  bytes_free(&state);
  bytes_free(&code);
}

void scout_enter(Frame *frame) {
  Descriptors descriptors;
  char folder[PATH_MAX];
  sigset_t all;
  if (unfinished) _exit(0);
  if (pace_is_split(frame->node)) return;
  optimism_end();
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, NULL);
  die_with_connection(false);
  descriptors_settle_pipes();
  scout_gate_end();
  if (!getcwd(folder, sizeof folder) || !descriptors_capture(&descriptors, false)) _exit(0);

  announce(frame->node);
  *frame = (Frame){.node = frame->node, .parse_level = frame->parse_level};
  serve_as_seed(frame, folder, &descriptors);
  descriptors_free(&descriptors);
  sigprocmask(SIG_SETMASK, &origin.mask, NULL);
}

void scout_catch_up(const Frame *frame) {
  unfinished = frame;
  die_with_connection(true);
}

void scout_leave(Frame *frame) {
  if (frame != unfinished) return;
  unfinished = NULL;
  scout_enter(frame);
  if (runtime.role == ROLE_WORKER) worker_give_up("has run already");
}

void scout_after_fork(void) {
  static int forks;
  bool is_in_job = runtime.role == ROLE_SCOUT_CHILD && subshell_environment & SUBSHELL_ASYNC;
  if (++forks > DEEPEST_FORK || is_in_job || unfinished) _exit(0);
  if (runtime.role == ROLE_SCOUT_CHILD) return;
  runtime.role = ROLE_SCOUT_CHILD;
  close_from(PRIVATE_DESCRIPTOR_FLOOR);
  sandbox_drop_privileges();
  if (!filter_for_scout()) _exit(1);
}
