#include "jit_runtime/guest.h"

#include "executor/local/identity.h"
#include "jit_runtime/job_leader.h"
#include "jit_runtime/shell_state.h"
#include "jit_runtime/snapshot.h"
#include "jit_runtime/sourcing.h"
#include "jit_runtime/unpack.h"
#include "jit_runtime/worker.h"
#include "protocol/generated/greeting.h"
#include "protocol/generated/scout.h"

static GuestStart start;
static Parcel parcel;

bool guest_load(int start_fd) {
  Bytes fields = {0};
  if (!bytes_read_all(&fields, start_fd) || !fields.len) return false;
  close(start_fd);
  start = decode_guest_start(span_of(&fields));
  parcel = decode_parcel(start.parcel);
  runtime.settings = decode_runtime_settings(parcel.settings);
  runtime.script.text = runtime.settings.script;
  runtime.is_guest = true;
  runtime.shared = calloc(1, sizeof *runtime.shared);
  snprintf(runtime.shared->run_dir, sizeof runtime.shared->run_dir, "%s", start.run_dir);
  sourcing_note_mentions((int)parcel.mentions);
  unpack_signals(&parcel);
  return true;
}

ssize_t guest_read_script(char *into) {
  static const char *unread = "{ :; } 2000000000>&-\n";
  if (!*unread) return 0;
  *into = *unread++;
  return 1;
}

/* Returns the connection, on which the order for the attempt will come. */
static int introduce(COMMAND **command) {
  Bytes unfit = {0}, obstacle = {0}, state = {0};
  bool is_ready = unpack_process(&parcel, &unfit) && unpack_shell(&parcel, command, &obstacle);
  if (is_ready) put_shell_state(&state);
  /* pushd has printed. */
  fflush(stdout);
  int connection = make_private(connect_to_daemon(start.run_dir));
  Bytes greeting = encode_greeting(&(Greeting){
      .kind = GREETING_GUEST,
      .attempt = start.attempt,
      .state = span_of(&state),
      .unfit = unfit.data,
      .obstacle = obstacle.data,
  });
  if (!wire_send(connection, &greeting) || !is_ready) _exit(1);
  return connection;
}

/* Returns in the worker. */
static void start_attempt(Frame *frame, int connection) {
  static Identity identity;
  Bytes message = {0};
  sigset_t mask;
  sigfillset(&mask);
  sigprocmask(SIG_SETMASK, &mask, NULL);
  for (int fd = 0; fd < PRIVATE_DESCRIPTOR_FLOOR; fd++) close(fd);
  snapshot_found_family();
  if (!wire_receive(connection, &message)) _exit(0);
  ScoutOrder order = decode_scout_order(span_of(&message));
  Descriptors descriptors = unpack_descriptors(&parcel);
  Report *report = keeper_spawn(&(KeeperTask){
      .order = &order.attempt,
      .shell_pid = (pid_t)parcel.shell_pid,
      .folder = parcel.folder,
      .strace_program = runtime.settings.strace_program,
      .descriptors = &descriptors,
      .identity = memcpy(&identity, parcel.identity.data, sizeof identity),
      .fork = plain_fork,
  });
  if (!report) _exit(0);
  worker_begin(frame, report, order.attempt.variable_writes, &descriptors);
  sigprocmask(SIG_SETMASK, memcpy(&mask, parcel.signal_mask.data, sizeof mask), NULL);
}

/* Where these jumps lead depends on how the script has come to the node, which a guest has not. */
static void execute(COMMAND *command) {
  if (sigsetjmp(return_catch, 0)) worker_leave(false);
  if (sigsetjmp(top_level, 0)) {
    if (runtime.role != ROLE_WORKER) worker_give_up(NEEDS_OWN_HOST "meets an error in a pipeline");
    worker_give_up(ENDS_THE_SCRIPT);
  }
  if (parcel.is_tested) command->flags |= CMD_IGNORE_RETURN;
  execute_command(command);
}

void guest_run(void) {
  COMMAND *command = NULL;
  Node node = {.text = parcel.node.text, .origin = "", .is_span = parcel.is_span};
  redirection_undo_list = NULL;
  Frame *frame = hook_resume(parcel.path, &node);
  int connection = introduce(&command);
  if (!command) signal(SIGCHLD, SIG_DFL);
  start_attempt(frame, connection);
  if (command) {
    execute(command);
  } else {
    last_command_exit_value = job_resume(&parcel.job);
  }
  worker_leave(true);
}
