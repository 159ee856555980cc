#include "jit_runtime/daemon_link.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "jit_runtime/nodes.h"
#include "launcher/supervisor.h"
#include "protocol/generated/greeting.h"
#include "protocol/generated/supervisor.h"

#define MOST_UNSENT_BYTES (4 << 20)
#define DIAL_INTERVAL_MS 2
#define START_PATIENCE_MS 30000

static int connection = -1;
static ino_t connection_inode;
static Bytes unsent;

void daemon_mark_unavailable(const char *fault) {
  Shared *shared = runtime.shared;
  if (atomic_exchange(&shared->daemon, DAEMON_UNAVAILABLE) == DAEMON_UNAVAILABLE) return;
  snprintf(shared->fault, sizeof shared->fault, "%s", fault);
}

bool fork_orphan(void) {
  return fork_orphan_with(plain_fork);
}

static bool claim_start(void) {
  int absent = DAEMON_ABSENT;
  return atomic_compare_exchange_strong(&runtime.shared->daemon, &absent, DAEMON_STARTING);
}

static void mark_started(const char *run_dir) {
  snprintf(runtime.shared->run_dir, sizeof runtime.shared->run_dir, "%s", run_dir);
  runtime.shared->daemon = DAEMON_STARTED;
}

/* The Node that has preprocessed the script may still be there. */
static bool claim_standby(void) {
  const char *run_dir = runtime.settings.standby_run_dir;
  Bytes path = {0};
  bytes_format(&path, "%s/" STANDBY_FILE, run_dir);
  bool is_claimed = *run_dir && unlink(path.data) == 0;
  bytes_free(&path);
  if (is_claimed) mark_started(run_dir);
  return is_claimed;
}

static void start(void) {
  int channel[2];
  if (claim_standby()) return;
  if (pipe2(channel, O_CLOEXEC) < 0) return daemon_mark_unavailable("no descriptor is free");
  if (plain_fork() == 0) {
    supervisor_become(&runtime.settings, runtime.root_pid, channel[1], runtime.report_fd);
  }
  close(channel[1]);
  Bytes answer = {0};
  bytes_read_all(&answer, channel[0]);
  close(channel[0]);
  if (answer.data[0] == '/') {
    mark_started(answer.data);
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

bool link_await(void) {
  for (int waited_ms = 0; !link_connect(); waited_ms += DIAL_INTERVAL_MS) {
    if (waited_ms > START_PATIENCE_MS) daemon_mark_unavailable("the daemon did not answer");
    int state = runtime.shared->daemon;
    if (state == DAEMON_ABSENT || state == DAEMON_UNAVAILABLE) return false;
    sleep_us(DIAL_INTERVAL_MS * 1000);
  }
  return true;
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
