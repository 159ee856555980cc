#include "executor/local/keeper.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "executor/local/identity.h"
#include "executor/local/idle_input.h"
#include "executor/local/left_behind.h"
#include "executor/local/open_files.h"
#include "executor/local/stand_ins.h"
#include "overlay-sandbox/sandbox.h"
#include "overlay-sandbox/syscall_filter.h"
#include "protocol/generated/greeting.h"
#include "protocol/generated/parcel.h"
#include "protocol/system.h"
#include "tracer/tracer.h"

/* What no descriptor announces is looked for less often as the attempt gets older. */
#define FIRST_CHECK_MS 25
#define SLOWEST_CHECK_MS 200
#define HANDSHAKE_POLL_US 200
/* A process substitution may still be finishing when its command ends. */
#define SUBSTITUTION_GRACE_MS 100
#define TRACER_EXIT_GRACE_MS 40
#define TRACER_PATIENCE_MS 5000
/* In the worker: where it sends the keeper its descriptor for barrier calls. */
#define LISTENER_CHANNEL PRIVATE_DESCRIPTOR_FLOOR

static int daemon_socket = -1;
static Report *shared_report;
static bool has_append_targets, watches_clock;
static const Identity *identity;

void report_barrier(Report *report, const char *reason) {
  if (!atomic_exchange(&report->has_barrier, true)) {
    snprintf(report->barrier, sizeof report->barrier, "%s", reason);
  }
}

bool report_result(Report *report, Span result) {
  if (result.len > LARGEST_RESULT) return false;
  memcpy(report->result, result.data, result.len);
  report->result_len = result.len;
  return report->has_result = true;
}

/* Reaches all of this PID namespace. The keeper is a scout's fork, in which the runtime's kill does
 * nothing. */
static void signal_attempt(int signal) {
  syscall(SYS_kill, -1, signal);
}

static void tell(const KeeperMessage *message) {
  Bytes fields = encode_keeper_message(message);
  wire_send(daemon_socket, &fields);
}

_Noreturn static void fail(KeeperMessageKind kind, const char *detail) {
  signal_attempt(SIGKILL);
  tell(&(KeeperMessage){.kind = kind, .detail = detail});
  _exit(1);
}

void keeper_await_tracer(Report *report, const Descriptors *descriptors, bool watches_inputs) {
  int files[MOST_DESCRIPTORS];
  size_t file_count = 0;
  bool has_idle_input = false;
  for (size_t i = 0; i < descriptors->count; i++) {
    has_idle_input |= descriptors->items[i].input == INPUT_IDLE;
    if (descriptors->items[i].kind == KIND_OUTPUT_FILE) {
      files[file_count++] = descriptors->items[i].fd;
    }
  }
  bool all_questions = has_append_targets || watches_inputs;
  int listener = filter_for_attempt(&(Watched){files, file_count, all_questions, watches_clock,
                                               has_idle_input, identity != NULL});
  if (listener < 0 || !open_file_send(LISTENER_CHANNEL, listener)) _exit(1);
  close(listener);
  close(LISTENER_CHANNEL);
  report->is_filtered = true;
  if (!tracer_await(TRACER_PATIENCE_MS)) _exit(1);
  report->is_traced = true;
}

static void prepare_worker(const StandIns *stand_ins, int channel) {
  struct rlimit core;
  stand_ins_install(stand_ins);
  dup3(channel, LISTENER_CHANNEL, O_CLOEXEC);
  close_from(LISTENER_CHANNEL + 1);
  sandbox_drop_privileges();
  prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
  /* Only a limit of 1 also keeps a crash away from a handler such as systemd-coredump. */
  if (getrlimit(RLIMIT_CORE, &core) == 0 && core.rlim_max > 0) {
    setrlimit(RLIMIT_CORE, &(struct rlimit){1, core.rlim_max});
  }
}

/* The C library asks the name service cache first, and reads the files itself if that is not
 * there. */
static bool is_name_service_cache(const struct seccomp_notif *call) {
  struct sockaddr_un address = {0};
  struct iovec local = {&address, sizeof address - 1},
               remote = {(void *)call->data.args[1], sizeof address - 1};
  return call->data.nr == SYS_connect &&
         process_vm_readv((pid_t)call->pid, &local, 1, &remote, 1, 0) > 0 &&
         address.sun_family == AF_UNIX && strcmp(address.sun_path, "/var/run/nscd/socket") == 0;
}

static void judge_held_call(StandIns *stand_ins, int listener) {
  struct seccomp_notif call = {0};
  if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &call) < 0) return;
  struct seccomp_notif_resp response = {
      .id = call.id,
      .error = is_name_service_cache(&call) ? -ENOENT : 0,
  };
  bool is_answered = response.error || (identity && identity_answer(identity, &call, &response));
  if (is_answered || idle_input_answer(stand_ins, &call, &response)) {
    ioctl(listener, SECCOMP_IOCTL_NOTIF_SEND, &response);
    return;
  }
  if (identity && call.data.nr == SYS_sched_setaffinity) {
    fail(KEEPER_BARRIER, NEEDS_OWN_HOST "chooses its cores");
  }
  char unknown[64];
  const char *description = filter_describe_barrier(call.data.nr);
  snprintf(unknown, sizeof unknown, "makes system call %d", call.data.nr);
  fail(KEEPER_BARRIER, description ? description : unknown);
}

static void open_listener_channel(int ends[2]) {
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0) {
    fail(KEEPER_FAULT, "no descriptor is free");
  }
  for (int i = 0; i < 2; i++) ends[i] = make_private(ends[i]);
}

static int take_listener(int channel) {
  int listener = open_file_receive(channel);
  if (listener < 0) fail(KEEPER_FAULT, "the seccomp filter was refused");
  return listener;
}

static void obey(void) {
  Bytes message = {0};
  if (!wire_receive(daemon_socket, &message)) _exit(0);
  KeeperOrder order = decode_keeper_order(span_of(&message));
  if (order.kind == KEEPER_END) _exit(0);
  signal_attempt(order.kind == KEEPER_PAUSE ? SIGSTOP : SIGCONT);
  bytes_free(&message);
}

static void collect_output(StandIns *stand_ins, int64_t limit) {
  static bool told;
  const char *barrier = stand_ins_collect(stand_ins, limit);
  if (shared_report->has_barrier) barrier = shared_report->barrier;
  if (barrier) fail(KEEPER_BARRIER, barrier);
  /* Either way, it may be waiting for an answer that only the real command would get. */
  bool addresses_outside = stand_ins->has_output || stand_ins->has_polled;
  if (addresses_outside && !told) tell(&(KeeperMessage){.kind = KEEPER_OUTPUT});
  told = addresses_outside;
}

/* The tracer ends when the last traced process has. If it is late, either the node has left one
 * behind or the machine is busy. */
static void judge_late_tracer(pid_t tracer, int64_t late_ns) {
  if (is_process_left_behind(tracer)) fail(KEEPER_BARRIER, "leaves a process running");
  if (late_ns > TRACER_PATIENCE_MS * 1000000LL) fail(KEEPER_FAULT, "the tracer did not end");
}

static void keep(StandIns *stand_ins, int listener, int worker, pid_t tracer_pid,
                 int64_t output_limit) {
  enum { DAEMON, LISTENER, WORKER, TRACER, STREAMS };
  int tracer = open_process(tracer_pid);
  struct pollfd ready[STREAMS + MOST_DESCRIPTORS + 1] = {
      {daemon_socket, POLLIN, 0}, {listener, POLLIN, 0}, {worker, POLLIN, 0}, {tracer, POLLIN, 0}};
  size_t count = STREAMS + stand_ins_poll_set(stand_ins, ready + STREAMS);
  int64_t deadline_ns = INT64_MAX;
  int check_ms = FIRST_CHECK_MS;
  while (!ready[TRACER].revents) {
    bool is_calm = poll(ready, count, deadline_ns == INT64_MAX ? check_ms : FIRST_CHECK_MS) == 0;
    if (is_calm && check_ms < SLOWEST_CHECK_MS && !stand_ins->has_output) check_ms += check_ms / 2;
    if (ready[DAEMON].revents) obey();
    if (ready[LISTENER].revents & POLLIN) {
      judge_held_call(stand_ins, listener);
    } else if (ready[LISTENER].revents) {
      ready[LISTENER].fd = -1;
    }
    collect_output(stand_ins, output_limit);
    if (ready[WORKER].revents) {
      if (!shared_report->is_traced) fail(KEEPER_FAULT, "the tracer did not attach");
      ready[WORKER].fd = -1;
      int grace_ms =
          shared_report->has_substitutions ? SUBSTITUTION_GRACE_MS : TRACER_EXIT_GRACE_MS;
      deadline_ns = clock_ns(CLOCK_MONOTONIC) + grace_ms * 1000000LL;
    }
    int64_t late_ns = clock_ns(CLOCK_MONOTONIC) - deadline_ns;
    if (late_ns > 0 && !ends_within(tracer, 0)) judge_late_tracer(tracer_pid, late_ns);
  }
  collect_output(stand_ins, output_limit);
}

/* By this process and all that it has waited for, to files and pipes alike. */
static int64_t bytes_written(void) {
  Bytes counts = {0};
  const char *count =
      bytes_read_file(&counts, "/proc/self/io") ? strstr(counts.data, "wchar:") : NULL;
  return count ? strtoll(count + strlen("wchar:"), NULL, 10) : 0;
}

static void report_end(StandIns *stand_ins, pid_t worker, pid_t tracer) {
  int tracer_status, worker_status;
  struct rusage usage, tracer_usage, own_usage;
  Bytes inputs = {0};
  if (wait4(tracer, &tracer_status, 0, &tracer_usage) < 0 || tracer_status != 0) {
    fail(KEEPER_FAULT, "the tracer failed");
  }
  if (wait4(worker, &worker_status, WNOHANG, &usage) <= 0) fail(KEEPER_FAULT, "the tracer let go");
  if (WIFSIGNALED(worker_status)) fail(KEEPER_BARRIER, "is ended by a signal");
  if (!shared_report->has_result) fail(KEEPER_BARRIER, ENDS_THE_SCRIPT);
  const char *barrier = stand_ins_finish_output(stand_ins);
  if (!barrier) barrier = idle_input_finish(stand_ins, &inputs);
  if (barrier) fail(KEEPER_BARRIER, barrier);
  getrusage(RUSAGE_SELF, &own_usage);
  tell(&(KeeperMessage){
      .kind = KEEPER_ENDED,
      .result = {shared_report->result, shared_report->result_len},
      .chunks = span_of(&stand_ins->chunks),
      .piped_for_us = (stand_ins->last_piped_ns - stand_ins->first_piped_ns) / 1000,
      .inputs = span_of(&inputs),
      .cpu_us = cpu_us(&usage),
      .own_cpu_us = cpu_us(&tracer_usage) + cpu_us(&own_usage),
      .peak_kb = usage.ru_maxrss,
      .bytes_written = bytes_written(),
  });
}

static void introduce(int64_t attempt, int64_t started_ns) {
  char own_pid[16] = "";
  if (readlink("/proc/self", own_pid, sizeof own_pid - 1) < 0) _exit(1);
  Bytes greeting = encode_greeting(&(Greeting){
      .kind = GREETING_KEEPER,
      .attempt = attempt,
      .pid = atoi(own_pid),
      .started_ns = started_ns,
  });
  wire_send(daemon_socket, &greeting);
}

/* A hollow file of a given size takes the place of each file that the node only appends to, and
 * collects the new part. */
static void empty_append_targets(Span targets) {
  has_append_targets = targets.len > 0;
  while (targets.len) {
    AppendTarget target = take_append_target(&targets);
    int file = open(target.path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_NONBLOCK, 0666);
    if (ftruncate(file, target.size) < 0 && file >= 0) {
      fail(KEEPER_FAULT, "cannot make a stand-in for a file");
    }
    close(file);
  }
}

/* Files are stamped by a clock that lags. After this, no change gets a stamp from before the
 * start. */
static void await_file_clock(int64_t started_ns) {
  while (clock_ns(CLOCK_REALTIME_COARSE) < started_ns && clock_ns(CLOCK_REALTIME) >= started_ns) {
    sleep_us(HANDSHAKE_POLL_US);
  }
}

Report *keeper_spawn(const KeeperTask *task) {
  sandbox_resume_privileges();
  if (clone_process(CLONE_NEWPID | CLONE_PARENT | SIGCHLD) != 0) {
    sandbox_suspend_privileges();
    return NULL;
  }
  int64_t started_ns = clock_ns(CLOCK_REALTIME);
  const AttemptOrder *order = task->order;
  char sandbox[24];
  snprintf(sandbox, sizeof sandbox, "%" PRId64, order->attempt);
  Gate gate = {
      .folders = order->gated_folders,
      .holds_start = order->holds_start,
      .sandbox = sandbox,
      .watches_clock = order->watches_clock,
  };
  watches_clock = order->watches_clock;
  identity = task->identity;
  Bytes why = {0}, trace_path = {0};
  StandIns stand_ins;

  setsid();
  if (!sandbox_leave(&why)) _exit(1);
  for (size_t i = 0; i < task->descriptors->count; i++) close(task->descriptors->items[i].fd);
  close_from(PRIVATE_DESCRIPTOR_FLOOR);
  daemon_socket = make_private(connect_to_daemon("."));
  if (daemon_socket < 0) _exit(1);
  bytes_format(&trace_path, "%s/trace", sandbox);
  int trace_file = make_private(open(trace_path.data, O_WRONLY | O_APPEND));
  int pid_counter = make_private(sandbox_open_pid_counter());
  shared_report = mmap(NULL, sizeof(Report), PROT_READ | PROT_WRITE,
                       MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  bool ready =
      (shared_report != MAP_FAILED && trace_file >= 0) || failure(&why, "open", "the trace");
  ready = ready && stand_ins_create(&stand_ins, task->descriptors, sandbox, &why);
  introduce(order->attempt, started_ns);
  if (!ready || !sandbox_enter(order->mounts, &why)) fail(KEEPER_FAULT, why.data);

  await_file_clock(started_ns);
  sandbox_suspend_privileges();
  empty_append_targets(order->append_targets);
  if (chdir(task->folder) < 0) fail(KEEPER_MISSING, task->folder);
  const char *missing = stand_ins_open_inputs(&stand_ins);
  if (missing) fail(KEEPER_MISSING, missing);
  sandbox_resume_privileges();

  int channel[2];
  open_listener_channel(channel);
  /* The worker gets the real shell's pid, and its children pids that no other attempt has. */
  if (!sandbox_choose_next_pid(pid_counter, task->shell_pid)) {
    fail(KEEPER_FAULT, "cannot choose a pid");
  }
  pid_t worker = task->fork();
  if (worker == 0) {
    prepare_worker(&stand_ins, channel[1]);
    return shared_report;
  }
  close(channel[1]);
  int worker_process = make_private(open_process(worker));
  sandbox_choose_next_pid(pid_counter, (int)order->first_pid);
  pid_t tracer = worker < 0 ? -1 : task->fork();
  if (tracer < 0) fail(KEEPER_FAULT, "cannot fork");
  int listener = tracer ? take_listener(channel[0]) : -1;
  /* The worker must have dropped its capabilities before a tracer without any may attach. */
  while (!tracer && !shared_report->is_filtered) sleep_us(HANDSHAKE_POLL_US);
  if (tracer == 0) tracer_become(task->strace_program, worker, trace_file, &gate);

  keep(&stand_ins, listener, worker_process, tracer, order->output_limit);
  report_end(&stand_ins, worker, tracer);
  /* The daemon may still look at files through this process's root. */
  for (;;) obey();
}
