#include "jobs/runner/group.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "protocol/system.h"

#define LOOK_EVERY_MS 5
/* What a job has for a signal that was passed on, before --termseq begins. */
#define FIRST_GRACE_MS 200

static const int ENDING_SIGNALS[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE};

/* `target` is the group, as kill takes it, or 0 between jobs. */
static volatile pid_t child, target;
static char *volatile term_sequence;
static void (*before_ending)(void);

/* True once the whole group has gone. Collects the job's status on the way. */
static bool is_gone_within(long long ms, int *status) {
  for (long long waited = 0;; waited += LOOK_EVERY_MS) {
    waitpid(child, status, WNOHANG);
    if (kill(target, 0) < 0) return true;
    if (waited >= ms) return false;
    sleep_us(LOOK_EVERY_MS * 1000);
  }
}

int group_terminate(void) {
  int status = W_EXITCODE(0, SIGKILL);
  bool is_gone = false;
  char *steps = term_sequence;
  long long number, grace_ms;
  while (!is_gone && take_listed_number(&steps, &number) && take_listed_number(&steps, &grace_ms)) {
    kill(target, (int)number);
    is_gone = is_gone_within(grace_ms, &status);
  }
  if (!is_gone) kill(target, SIGKILL);
  waitpid(child, &status, 0);
  target = 0;
  return status;
}

static void end_by(int number) {
  int status;
  bool is_passed_on = target && number != SIGTERM && kill(target, number) == 0;
  if (target && !(is_passed_on && is_gone_within(FIRST_GRACE_MS, &status))) group_terminate();
  before_ending();
  signal(number, SIG_DFL);
  raise(number);
}

static void suspend(int number) {
  if (target) kill(target, number);
  raise(SIGSTOP);
  if (target) kill(target, SIGCONT);
}

static void handle_unless_ignored(int number, void (*handler)(int)) {
  struct sigaction before, action = {.sa_handler = handler, .sa_flags = SA_RESTART};
  for (size_t i = 0; i < COUNT(ENDING_SIGNALS); i++) sigaddset(&action.sa_mask, ENDING_SIGNALS[i]);
  sigaction(number, NULL, &before);
  if (before.sa_handler != SIG_IGN) sigaction(number, &action, NULL);
}

void group_pass_signals_on(void (*clean_up)(void)) {
  before_ending = clean_up;
  for (size_t i = 0; i < COUNT(ENDING_SIGNALS); i++)
    handle_unless_ignored(ENDING_SIGNALS[i], end_by);
  handle_unless_ignored(SIGTSTP, suspend);
}

pid_t group_fork(Job job) {
  bool has_own_group = !JOB_HAS(job, USES_TERMINAL);
  term_sequence = JOB_TEXT(job, TERM_SEQUENCE);
  child = fork();
  if (child < 0) give_up("fork");
  if (has_own_group) setpgid(child, 0);
  target = has_own_group ? -child : child;
  return child;
}

/* Returns the terminal, or -1 if it is not this group's to give. */
static int lend_terminal(void) {
  int terminal = open("/dev/tty", O_RDWR | O_CLOEXEC);
  if (tcgetpgrp(terminal) == getpgrp() && tcsetpgrp(terminal, child) == 0) return terminal;
  close(terminal);
  return -1;
}

static void take_terminal_back(int terminal) {
  void (*before)(int) = signal(SIGTTOU, SIG_IGN);
  tcsetpgrp(terminal, getpgrp());
  signal(SIGTTOU, before);
  close(terminal);
}

int group_await(bool may_lend_terminal) {
  int status = 0, terminal = -1;
  while (waitpid(child, &status, may_lend_terminal ? WUNTRACED : 0) > 0 && WIFSTOPPED(status)) {
    bool wants_terminal = WSTOPSIG(status) == SIGTTIN || WSTOPSIG(status) == SIGTTOU;
    if (wants_terminal && terminal < 0) terminal = lend_terminal();
    if (terminal >= 0) kill(target, SIGCONT);
  }
  target = 0;
  if (terminal < 0) return status;
  take_terminal_back(terminal);
  /* Only the job has seen this Ctrl-C. */
  if (WIFSIGNALED(status) && WTERMSIG(status) == SIGINT) kill(0, SIGINT);
  return status;
}
