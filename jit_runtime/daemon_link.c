#include "jit_runtime/daemon_link.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "protocol/launch.h"

#define MOST_ARGUMENTS 64
#define MOST_UNSENT_BYTES (4 << 20)
#define FINISH_PATIENCE_MS 30000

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
  const Settings *settings = &runtime.settings;
  char root_pid[16];
  snprintf(root_pid, sizeof root_pid, "%d", runtime.root_pid);
  const char *arguments[MOST_ARGUMENTS] = {installed("build/hs-sandbox"), "supervise", root_pid, settings->strace_program,
                                           settings->node_program, installed("dist/daemon.js")};
  Span options = settings->daemon_arguments;
  const char *environment[] = {"PATH=/usr/bin:/bin", take_text(&options), NULL};
  for (size_t i = 6; options.len && i + 1 < MOST_ARGUMENTS; i++) arguments[i] = take_text(&options);

  int partial_order = memfd_create("partial-order", 0);
  if (!write_all(partial_order, settings->partial_order.data, settings->partial_order.len)) _exit(1);
  lseek(partial_order, 0, SEEK_SET);
  partial_order = fcntl(partial_order, F_DUPFD, 3);
  answer = fcntl(answer, F_DUPFD, 3);
  int log = fcntl(settings->logging && runtime.report_fd >= 0 ? runtime.report_fd : open("/dev/null", O_WRONLY), F_DUPFD, 3);
  dup2(partial_order, STDIN_FILENO);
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
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, &before);
  if (fork_orphan()) {
    runtime.role = ROLE_PLAIN;
    start();
    _exit(0);
  }
  sigprocmask(SIG_SETMASK, &before, NULL);
}

int daemon_dial(void) {
  if (runtime.shared->daemon != DAEMON_STARTED) return -1;
  int fd = connect_to_daemon(runtime.shared->run_dir);
  if (fd < 0 && access(runtime.shared->run_dir, F_OK) < 0) daemon_mark_unavailable("the daemon ended");
  return fd;
}

int link_descriptor(void) {
  struct stat info;
  /* The script is free to close the descriptor, or to open something of its own there. */
  if (connection >= 0 && (fstat(connection, &info) < 0 || info.st_ino != connection_inode || !S_ISSOCK(info.st_mode))) {
    connection = -1;
    daemon_mark_unavailable("the script closed the daemon's descriptor");
  }
  return connection;
}

void link_forget(void) {
  if (link_descriptor() >= 0) close(connection);
  connection = -1;
  bytes_free(&unsent);
}

static void lose_daemon(void) {
  link_forget();
  daemon_mark_unavailable("the daemon ended");
}

bool link_connect(void) {
  struct stat info;
  if (link_descriptor() >= 0) return true;
  int dialled = daemon_dial();
  if (dialled < 0) return false;
  connection = make_private(dialled);
  if (connection < 0) return daemon_mark_unavailable("the limit on open files is too low"), false;
  fstat(connection, &info);
  connection_inode = info.st_ino;

  Bytes hello = {0}, earlier = unsent;
  unsent = (Bytes){0};
  put_text(&hello, "leader");
  put_number(&hello, getpid());
  put_number(&hello, runtime.parent_leader);
  link_send(&hello);
  for (Span rest = span_of(&earlier); rest.len;) {
    Span fields = take_span(&rest);
    Bytes message = {0};
    bytes_add(&message, fields.data, fields.len);
    link_send(&message);
  }
  bytes_free(&earlier);
  return connection >= 0;
}

void link_send(Bytes *message) {
  if (connection >= 0 && !wire_send(connection, message)) lose_daemon();
  else if (connection < 0 && unsent.len < MOST_UNSENT_BYTES) put_list(&unsent, message);
  bytes_free(message);
}

bool link_receive(Bytes *message) {
  if (connection >= 0 && wire_receive(connection, message)) return true;
  lose_daemon();
  return false;
}

static void report_without_daemon(Bytes *explanation) {
  const Shared *shared = runtime.shared;
  Bytes stats = {0};
  format_idle_stats(&stats, shared->native_count);
  int file = *runtime.settings.stats_path ? open(runtime.settings.stats_path, O_WRONLY | O_CREAT | O_TRUNC, 0666) : -1;
  if (file >= 0) write_all(file, stats.data, stats.len), close(file);
  if (shared->daemon == DAEMON_UNAVAILABLE) bytes_format(explanation, "hs: stopped speculating: %s\n", shared->fault);
  else bytes_format(explanation, "hs: no command took long enough to start the scheduler\n");
}

static bool await_daemon(void) {
  for (int waited_ms = 0; !link_connect(); waited_ms += 5) {
    int state = runtime.shared->daemon;
    if (state == DAEMON_ABSENT || state == DAEMON_UNAVAILABLE || waited_ms > FINISH_PATIENCE_MS) return false;
    sleep_us(5000);
  }
  return true;
}

void daemon_finish(void) {
  const Settings *settings = &runtime.settings;
  bool reports = *settings->stats_path || settings->explain || settings->logging || settings->records_all;
  int64_t ended_ns = clock_ns(CLOCK_REALTIME);
  Bytes message = {0}, explanation = {0}, complaints = {0};
  if (settings->records_all) daemon_start_aside();
  bool answered = false;
  bool waits = reports || settings->awaits_daemon;
  if (waits ? await_daemon() : link_connect()) {
    put_text(&message, "finish");
    put_number(&message, runtime.shared->native_count);
    put_number(&message, ended_ns / 1000);
    link_send(&message);
    struct pollfd reply = {connection, POLLIN, 0};
    while (waits && connection >= 0 && poll(&reply, 1, FINISH_PATIENCE_MS) < 0 && errno == EINTR) continue;
    answered = reply.revents && link_receive(&message);
  }
  if (answered) {
    Span fields = span_of(&message);
    bytes_format(&explanation, "%s", take_text(&fields));
    bytes_format(&complaints, "%s", take_text(&fields));
  } else if (reports) {
    report_without_daemon(&explanation);
    /* A daemon that was killed has left the status line's row set apart. */
    if (settings->records_all && isatty(runtime.report_fd)) bytes_format(&complaints, "\0337\033[r\0338");
    if (settings->records_all) bytes_format(&complaints, "hs: no report or status line: %s\n", runtime.shared->fault);
  }
  write_all(runtime.report_fd, complaints.data, complaints.len);
  if (settings->explain) write_all(runtime.report_fd, explanation.data, explanation.len);
  link_forget();
  runtime.role = ROLE_PLAIN;
  daemon_mark_unavailable("the script ended");
}
