/* The runtime's way into bash: wrappers around the C library calls that mark the moments it
 * needs. */
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>

#include "jit_runtime/bash_fit.h"
#include "jit_runtime/builtin_watch.h"
#include "jit_runtime/child_script.h"
#include "jit_runtime/command_tree.h"
#include "jit_runtime/concealment.h"
#include "jit_runtime/daemon_link.h"
#include "jit_runtime/descriptors.h"
#include "jit_runtime/effects.h"
#include "jit_runtime/guest.h"
#include "jit_runtime/hook.h"
#include "jit_runtime/job_input.h"
#include "jit_runtime/job_list.h"
#include "jit_runtime/leader.h"
#include "jit_runtime/nodes.h"
#include "jit_runtime/overrun.h"
#include "jit_runtime/parse_check.h"
#include "jit_runtime/pauses.h"
#include "jit_runtime/run_end.h"
#include "jit_runtime/scout.h"
#include "jit_runtime/shared_memory.h"
#include "jit_runtime/signals.h"
#include "jit_runtime/skeleton_input.h"
#include "jit_runtime/snapshot.h"
#include "jit_runtime/sourcing.h"
#include "jit_runtime/stopwatch.h"
#include "jit_runtime/width.h"
#include "jit_runtime/worker.h"
#include "protocol/launch.h"

#define WRAPPER __attribute__((visibility("default")))
/* clang-format off */
#define WRAPPED(each) \
  each(read) each(fork) each(dup2) each(execve) each(kill) each(isatty) each(opendir) \
  each(sigaction) each(gettimeofday) each(time) each(getrusage) each(puts) each(pipe) \
  each(pselect) each(setitimer) each(open) each(close) each(fcntl)
/* clang-format on */
/* Looks up on demand too, because another library's constructor may call a wrapper before `load`
 * has run. */
#define DEFINE_ORIGINAL(name)                          \
  static __typeof__(name) *original_##name(void) {     \
    static __typeof__(name) *original;                 \
    if (!original) original = dlsym(RTLD_NEXT, #name); \
    return original;                                   \
  }
#define ORIGINAL(name) original_##name()
#define LOOK_UP(name) ORIGINAL(name);

WRAPPED(DEFINE_ORIGINAL)

Runtime runtime = {.role = ROLE_PLAIN, .report_fd = -1};

static enum {
  STAGE_OFF,
  STAGE_TO_CHECK,
  STAGE_CHECKING,
  STAGE_GUEST,
  STAGE_LOADED,
  STAGE_SHELL_READY,
  STAGE_RUNNING
} stage;

static void read_settings(Span fields) {
  RuntimeSettings *settings = &runtime.settings;
  *settings = decode_runtime_settings(fields);
  if (*settings->in_order_because) daemon_mark_unavailable(settings->in_order_because);
  runtime.script = (Script){settings->script, settings->bundle, settings->script_is_argument, 0};
  nodes_load(&runtime.script.bundle, "", false);
}

static void tell_of_replaced_bash(void) {
  const char *reason = "bash was replaced while hs was starting";
  if (runtime.settings.explain) {
    dprintf(STDERR_FILENO, "hs: plain bash runs this script because %s\n", reason);
  } else if (isatty(STDERR_FILENO)) {
    dprintf(STDERR_FILENO, "hs: running plain bash because %s\n", reason);
  }
}

static bool load_main_script(int settings_fd) {
  if (settings_fd < 0) {
    parse_check_admit();
    stage = STAGE_TO_CHECK;
    return false;
  }
  Span settings = shared_memory_create(settings_fd);
  close(settings_fd);
  if (settings.len) read_settings(settings);
  return settings.len > 0;
}

__attribute__((constructor)) static void load(int argc, char **argv, char **environment) {
  int descriptors[2];
  bool is_main = take_handover(environment, SETTINGS_VARIABLE, descriptors, COUNT(descriptors));
  /* A script's first line may name env, which passes all this on to bash. */
  bool is_child = !is_main && &global_variables &&
                  take_handover(environment, CHILD_VARIABLE, descriptors, COUNT(descriptors));
  bool is_guest = !is_main && !is_child &&
                  take_handover(environment, GUEST_VARIABLE, descriptors, COUNT(descriptors));
  if (!is_main && !is_child && !is_guest) return;
  close(descriptors[0]);
  /* Now, or every child would look up execve again. */
  WRAPPED(LOOK_UP)

  if (is_guest) {
    if (!guest_load(descriptors[1])) _exit(1);
    stage = STAGE_GUEST;
    return;
  }
  if (!(is_main ? load_main_script(descriptors[1]) : child_script_join(descriptors[1]))) return;
  if (runtime.settings.bundle.bash_stamp != fit_program_stamp()) return tell_of_replaced_bash();
  snapshot_remember_arguments(argc, argv);
  stage = STAGE_LOADED;
}

/* Bash asks for its process group just after it has set up its variables. */
WRAPPER pid_t getpgrp(void) {
  if (stage == STAGE_TO_CHECK && global_variables) stage = STAGE_CHECKING;
  if (stage == STAGE_LOADED && global_variables) {
    const RuntimeSettings *settings = &runtime.settings;
    const Script *script = &runtime.script;
    stage = script->is_argument ? STAGE_RUNNING : STAGE_SHELL_READY;
    runtime.role = ROLE_LEADER;
    bool uses_stderr = settings->explain || settings->logging || settings->records_all ||
                       settings->daemon.shows_faults;
    if (uses_stderr && script->depth == 0) {
      runtime.report_fd = fcntl(2, F_DUPFD_CLOEXEC, PRIVATE_DESCRIPTOR_FLOOR);
    }
    if (script->is_argument) command_execution_string = strdup(script->bundle.skeleton.data);
    hook_install();
    concealment_install();
    stopwatch_install();
  }
  return (pid_t)syscall(SYS_getpgid, 0);
}

WRAPPER ssize_t read(int fd, void *into, size_t len) {
  if (stage == STAGE_OFF) return ORIGINAL(read)(fd, into, len);
  bool reads_script = stage != STAGE_RUNNING && bash_input.type == INPUT_BUFFERED &&
                      fd == bash_input.location.buffered_fd;
  if (reads_script && stage == STAGE_TO_CHECK) {
    parse_check_refuse("starts in an order that hs does not know");
  }
  if (reads_script && stage == STAGE_CHECKING) {
    stage = STAGE_OFF;
    parse_check_run();
  }
  if (reads_script && stage == STAGE_GUEST) return guest_read_script(into);
  if (reads_script && stage == STAGE_SHELL_READY) {
    stage = STAGE_RUNNING;
    skeleton_input_start();
    /* The parser ignores a NUL, and gets its next character through the new getter. */
    *(char *)into = '\0';
    return 1;
  }
  if (!overrun_before_read(fd)) return -1;
  ssize_t got = ORIGINAL(read)(fd, into, len);
  if (got > 0 && this_shell_builtin == source_builtin) worker_note_code((Span){into, (size_t)got});
  return got;
}

WRAPPER int open(const char *path, int flags, ...) {
  const void *caller = __builtin_return_address(0);
  if (sourcing_takes_open(caller)) {
    errno = ENOENT;
    return -1;
  }
  va_list rest;
  va_start(rest, flags);
  bool creates = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE;
  mode_t mode = creates ? va_arg(rest, mode_t) : 0;
  va_end(rest);
  int fd = ORIGINAL(open)(path, flags, mode);
  if (fd >= 0 && flags == O_RDONLY && stage == STAGE_RUNNING) sourcing_after_open(caller, path, fd);
  return fd;
}

static bool is_hook(int fd) {
  return fd >= FIRST_HOOK_DESCRIPTOR && stage == STAGE_RUNNING;
}

WRAPPER int close(int fd) {
  if (fd == FIRST_HOOK_DESCRIPTOR && stage == STAGE_GUEST) {
    stage = STAGE_RUNNING;
    concealment_install();
    stopwatch_install();
    guest_run();
  }
  if (!is_hook(fd)) return ORIGINAL(close)(fd);
  hook_on_close(fd);
  errno = EBADF;
  return -1;
}

/* Bash asks whether a hook's descriptor is open. This only spares the system call. */
WRAPPER int fcntl(int fd, int command, ...) {
  if (is_hook(fd)) {
    errno = EBADF;
    return -1;
  }
  va_list rest;
  va_start(rest, command);
  void *argument = va_arg(rest, void *);
  va_end(rest);
  return ORIGINAL(fcntl)(fd, command, argument);
}

pid_t plain_fork(void) {
  return ORIGINAL(fork)();
}

WRAPPER pid_t fork(void) {
  pauses_before_fork();
  pid_t child = plain_fork();
  if (child > 0) overrun_note_child(child);
  if (child > 0) conceal_after_fork();
  if (child > 0 && runtime.role == ROLE_LEADER) runtime.shared->fork_count++;
  if (child != 0) return child;
  job_input_note_fork();
  switch (runtime.role) {
    case ROLE_LEADER:
      hook_after_fork();
      leader_after_fork();
      signals_forget();
      break;
    case ROLE_SCOUT:
    case ROLE_SCOUT_CHILD: scout_after_fork(); break;
    case ROLE_WORKER:
      runtime.role = ROLE_WORKER_CHILD;
      builtin_watch_enter_subshell();
      effects_enter_subshell();
      break;
    case ROLE_WORKER_CHILD:
    case ROLE_PLAIN: break;
  }
  if (stage == STAGE_RUNNING) width_after_fork();
  return 0;
}

WRAPPER pid_t waitpid(pid_t pid, int *status, int options) {
  struct rusage usage;
  if (!(options & (WNOHANG | __WCLONE)) && !overrun_before_wait()) return -1;
  pid_t child = wait4(pid, status, options, &usage);
  int error = errno;
  if (runtime.role == ROLE_LEADER && !(options & WNOHANG)) signals_await_subshells();
  errno = error;
  if (child <= 0 || options & __WCLONE) return child;
  pauses_after_child(child);
  runtime.children_cpu_us += cpu_us(&usage);
  if (usage.ru_maxrss > runtime.children_peak_kb) runtime.children_peak_kb = usage.ru_maxrss;
  return child;
}

int plain_dup2(int from, int to) {
  return ORIGINAL(dup2)(from, to);
}

WRAPPER int dup2(int from, int to) {
  if (stage == STAGE_RUNNING) job_input_note_redirection(from, to);
  return ORIGINAL(dup2)(from, to);
}

WRAPPER int pipe(int ends[2]) {
  if (stage == STAGE_RUNNING) job_input_note_pipe();
  int status = ORIGINAL(pipe)(ends);
  if (status == 0) overrun_note_pipe(ends[0]);
  return status;
}

__attribute__((destructor)) static void finish(void) {
  if (runtime.role == ROLE_LEADER && getpid() == runtime.root_pid) run_finish();
}

int plain_execve(const char *path, char *const arguments[], char *const environment[]) {
  return ORIGINAL(execve)(path, arguments, environment);
}

WRAPPER int execve(const char *path, char *const arguments[], char *const environment[]) {
  bool is_scouts_job = runtime.role == ROLE_SCOUT_CHILD && subshell_environment & SUBSHELL_ASYNC;
  if (runtime.role == ROLE_SCOUT || is_scouts_job) _exit(0);
  if (runtime.role == ROLE_WORKER) worker_give_up("replaces the shell");
  if (stage == STAGE_RUNNING) {
    conceal_functions_in((char **)environment);
    job_list_take_over(path, arguments, environment);
    width_take_over(path, arguments, environment);
    child_script_start(path, arguments, environment);
  }
  pauses_before_exec(path);
  finish();
  return plain_execve(path, arguments, environment);
}

WRAPPER int kill(pid_t pid, int signal) {
  if (runtime.role == ROLE_SCOUT) return 0;
  return ORIGINAL(kill)(pid, signal);
}

WRAPPER int killpg(pid_t group, int signal) {
  return kill(-group, signal);
}

WRAPPER int isatty(int fd) {
  return ORIGINAL(isatty)(fd) || (runtime.role == ROLE_SCOUT && descriptor_pretends_terminal(fd));
}

/* Behind `command -V`. Bash recognises that builtin by its address, so it cannot be wrapped. */
WRAPPER int puts(const char *text) {
  return ORIGINAL(puts)(stage == STAGE_RUNNING ? conceal_printed_function(text) : text);
}

/* Bash sets a handler just before it calls a function in the background. If it would then become
 * the function's last program, a hook must not prevent that: `kill $!` is meant to reach the
 * program. */
WRAPPER int sigaction(int signal, const struct sigaction *action, struct sigaction *before) {
  bool is_in_background = stage == STAGE_RUNNING && subshell_environment & SUBSHELL_ASYNC;
  if (signal == SIGCHLD && is_in_background && background_functions_end_in_exec()) {
    tree_unhook_function_ends();
  }
  return ORIGINAL(sigaction)(signal, action, before);
}

/* Behind `read -t`, since bash 5.2. */
WRAPPER int pselect(int count, fd_set *readers, fd_set *writers, fd_set *failed,
                    const struct timespec *patience, const sigset_t *signals) {
  int ready = ORIGINAL(pselect)(count, readers, writers, failed, patience, signals);
  bool has_waited = ready == 0 && patience && (patience->tv_sec || patience->tv_nsec);
  if (has_waited) pauses_after_timeout();
  return ready;
}

/* Behind `read -t` in bash 5.1, which clears its timer afterwards, whether or not it has run
 * out. */
WRAPPER int setitimer(__itimer_which_t which, const struct itimerval *timer,
                      struct itimerval *before) {
  int status = ORIGINAL(setitimer)(which, timer, before);
  bool clears = status == 0 && timer && before && !timerisset(&timer->it_value);
  if (clears && !timerisset(&before->it_value)) pauses_after_timeout();
  return status;
}

static bool is_in_attempt(void) {
  return runtime.role == ROLE_WORKER || runtime.role == ROLE_WORKER_CHILD;
}

/* Behind every glob. The executor takes it that bash sorts them by name. */
WRAPPER DIR *opendir(const char *path) {
  if (is_in_attempt() && may_reorder_globs()) worker_give_up("sorts a glob by $GLOBSORT");
  return ORIGINAL(opendir)(path);
}

/* Behind SECONDS, EPOCHREALTIME, printf %(...)T, the time keyword and the times builtin. */
WRAPPER int gettimeofday(struct timeval *now, void *zone) {
  worker_read_clock();
  return ORIGINAL(gettimeofday)(now, zone);
}

WRAPPER time_t time(time_t *now) {
  if (is_in_attempt() && !is_terminal_library(__builtin_return_address(0))) {
    worker_read_clock();
  }
  return ORIGINAL(time)(now);
}

WRAPPER int getrusage(__rusage_who_t who, struct rusage *usage) {
  worker_read_clock();
  return ORIGINAL(getrusage)(who, usage);
}
