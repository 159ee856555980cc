#include "jit_runtime/daemon_link.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "jit_runtime/nodes.h"
#include "protocol/generated/greeting.h"

#define MOST_UNSENT_BYTES (4 << 20)

static int connection = -1;
static ino_t connection_inode;
static Bytes unsent;

void daemon_mark_unavailable(const char *fault) {
  Shared *shared = runtime.shared;
  if (atomic_exchange(&shared->daemon, DAEMON_UNAVAILABLE) == DAEMON_UNAVAILABLE) return;
  snprintf(shared->fault, sizeof shared->fault, "%s", fault);
}

static char *installed(const char *path) {
  Bytes whole = {0};
  bytes_format(&whole, "%s/%s", runtime.settings.install_dir, path);
  return whole.data;
}

/* The script's environment is not the daemon's: NODE_OPTIONS, for one, must not reach it. */
static void become_supervisor(int answer) {
  const RuntimeSettings *settings = &runtime.settings;
  char root_pid[16];
  snprintf(root_pid, sizeof root_pid, "%d", runtime.root_pid);
  const char *arguments[] = {installed("build/hs-sandbox"),
                             "supervise",
                             root_pid,
                             settings->strace_program,
                             settings->node_program,
                             installed("dist/daemon.js"),
                             NULL};
  const char *environment[] = {"PATH=/usr/bin:/bin", settings->scratch_setting, NULL};

  Bytes start = encode_daemon_start(&(DaemonStart){
      .settings = settings->daemon,
      .partial_order = settings->bundle.partial_order,
  });
  int start_file = memfd_create(DAEMON_START_FILE, 0);
  if (!write_all(start_file, start.data, start.len)) _exit(1);
  lseek(start_file, 0, SEEK_SET);
  start_file = fcntl(start_file, F_DUPFD, 3);
  answer = fcntl(answer, F_DUPFD, 3);
  bool logs = settings->logging && runtime.report_fd >= 0;
  int log = fcntl(logs ? runtime.report_fd : open("/dev/null", O_WRONLY), F_DUPFD, 3);
  dup2(start_file, STDIN_FILENO);
  dup2(answer, STDOUT_FILENO);
  dup2(log, STDERR_FILENO);
  close_from(3);
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, NULL);
  setsid();
  plain_execve(arguments[0], (char **)arguments, (char **)environment);
  _exit(1);
}

bool fork_orphan(void) {
  pid_t go_between = clone_process(CLONE_VFORK);
  if (go_between == 0 && plain_fork() == 0) return true;
  if (go_between == 0) _exit(0);
  if (go_between > 0) waitpid(go_between, NULL, __WCLONE);
  return false;
}

static bool claim_start(void) {
  int absent = DAEMON_ABSENT;
  return atomic_compare_exchange_strong(&runtime.shared->daemon, &absent, DAEMON_STARTING);
}

static void start(void) {
  Shared *shared = runtime.shared;
  int channel[2];
  if (pipe2(channel, O_CLOEXEC) < 0) return daemon_mark_unavailable("no descriptor is free");
  if (plain_fork() == 0) become_supervisor(channel[1]);
  close(channel[1]);
  Bytes answer = {0};
  bytes_read_all(&answer, channel[0]);
  close(channel[0]);
  if (answer.data[0] == '/') {
    snprintf(shared->run_dir, sizeof shared->run_dir, "%s", answer.data);
    shared->daemon = DAEMON_STARTED;
  } else {
    daemon_mark_unavailable(answer.len ? answer.data : "the daemon did not start");
  }
  bytes_free(&answer);
}

void daemon_ensure_started(void) {
  if (claim_start()) start();
}

void daemon_start_aside(void) {
  sigset_t all, before;
  if (!claim_start()) return;
  int64_t started_ns = clock_ns(CLOCK_MONOTONIC);
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, &before);
  if (fork_orphan()) {
    runtime.role = ROLE_PLAIN;
    start();
    _exit(0);
  }
  sigprocmask(SIG_SETMASK, &before, NULL);
  runtime.shared->daemon_start_ns = clock_ns(CLOCK_MONOTONIC) - started_ns;
}

int daemon_dial(void) {
  if (runtime.shared->daemon != DAEMON_STARTED) return -1;
  int fd = connect_to_daemon(runtime.shared->run_dir);
  if (fd < 0 && access(runtime.shared->run_dir, F_OK) < 0) {
    daemon_mark_unavailable("the daemon ended");
  }
  return fd;
}

static bool is_connection_intact(void) {
  struct stat info;
  return fstat(connection, &info) == 0 && info.st_ino == connection_inode && S_ISSOCK(info.st_mode);
}

int link_descriptor(void) {
  /* The script is free to close the descriptor, or to open something of its own there. */
  if (connection >= 0 && !is_connection_intact()) {
    connection = -1;
    daemon_mark_unavailable("the script closed the daemon's descriptor");
  }
  return connection;
}

void link_forget(void) {
  if (link_descriptor() >= 0) close(connection);
  connection = -1;
  bytes_free(&unsent);
  nodes_forget_introductions();
}

static void lose_daemon(void) {
  link_forget();
  daemon_mark_unavailable("the daemon ended");
}

/* Frees the message. */
static void send_or_keep(Bytes *message) {
  if (connection >= 0 && !wire_send(connection, message)) {
    lose_daemon();
  } else if (connection < 0 && unsent.len < MOST_UNSENT_BYTES) {
    put_list(&unsent, message);
  }
  bytes_free(message);
}

bool link_connect(void) {
  struct stat info;
  if (link_descriptor() >= 0) return true;
  int dialled = daemon_dial();
  if (dialled < 0) return false;
  connection = make_private(dialled);
  if (connection < 0) {
    daemon_mark_unavailable("the limit on open files is too low");
    return false;
  }
  fstat(connection, &info);
  connection_inode = info.st_ino;

  Bytes earlier = unsent;
  unsent = (Bytes){0};
  Bytes greeting = encode_greeting(&(Greeting){
      .kind = GREETING_LEADER,
      .leader = getpid(),
      .parent = runtime.parent_leader,
  });
  send_or_keep(&greeting);
  for (Span rest = span_of(&earlier); rest.len;) {
    Span fields = take_span(&rest);
    Bytes message = {0};
    bytes_add(&message, fields.data, fields.len);
    send_or_keep(&message);
  }
  bytes_free(&earlier);
  return connection >= 0;
}

void link_send(const LeaderMessage *message) {
  Bytes fields = encode_leader_message(message);
  send_or_keep(&fields);
}

bool link_receive(LeaderOrder *order, Bytes *storage) {
  if (connection < 0 || !wire_receive(connection, storage)) {
    lose_daemon();
    return false;
  }
  *order = decode_leader_order(span_of(storage));
  return true;
}
