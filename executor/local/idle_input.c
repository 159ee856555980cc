#include "executor/local/idle_input.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include "protocol/generated/commit.h"
#include "protocol/system.h"

/* How the kernel's termios and termios2 both begin. The C library's structure is another. */
typedef struct {
  tcflag_t input, output, control, local;
  cc_t line, characters[19];
} KernelModes;

static bool copy_in(const struct seccomp_notif *call, int argument, void *value, size_t size) {
  struct iovec local = {value, size}, remote = {(void *)call->data.args[argument], size};
  return process_vm_readv((pid_t)call->pid, &local, 1, &remote, 1, 0) == (ssize_t)size;
}

static bool copy_out(const struct seccomp_notif *call, int argument, void *value, size_t size) {
  struct iovec local = {value, size}, remote = {(void *)call->data.args[argument], size};
  return process_vm_writev((pid_t)call->pid, &local, 1, &remote, 1, 0) == (ssize_t)size;
}

/* The index of the idle input that the caller's descriptor stands in for, or -1. */
static int idle_input_at(const StandIns *stand_ins, const struct seccomp_notif *call, int fd) {
  const Descriptors *table = stand_ins->descriptors;
  char link[48];
  struct stat used, given;
  snprintf(link, sizeof link, "/proc/%u/fd/%d", call->pid, fd);
  if (stat(link, &used) < 0) return -1;
  for (size_t i = 0; i < table->count; i++) {
    if (table->items[i].input != INPUT_IDLE || fstat(stand_ins->items[i].given, &given) < 0) {
      continue;
    }
    if (used.st_dev == given.st_dev && used.st_ino == given.st_ino) return (int)i;
  }
  return -1;
}

static bool has_no_patience(const struct seccomp_notif *call, int argument) {
  int64_t time[2];
  return copy_in(call, argument, time, sizeof time) && time[0] == 0 && time[1] == 0;
}

/* These two return the index of the input that they have answered for, or -1. */
static int answer_select(const StandIns *stand_ins, const struct seccomp_notif *call) {
  unsigned long readers, none = 0;
  if (call->data.args[2] || !has_no_patience(call, 4)) return -1;
  if (!copy_in(call, 1, &readers, sizeof readers) || !(readers & 1)) return -1;
  int index = idle_input_at(stand_ins, call, STDIN_FILENO);
  if (index < 0 || !copy_out(call, 1, &none, sizeof none)) return -1;
  /* Bash asks about exceptional conditions too. */
  if (call->data.args[3]) copy_out(call, 3, &none, sizeof none);
  return index;
}

static int answer_poll(const StandIns *stand_ins, const struct seccomp_notif *call) {
  struct pollfd asked;
  if (call->data.nr == SYS_ppoll && !has_no_patience(call, 2)) return -1;
  if (!copy_in(call, 0, &asked, sizeof asked) || asked.events & ~(POLLIN | POLLPRI)) return -1;
  int index = idle_input_at(stand_ins, call, asked.fd);
  asked.revents = 0;
  return index >= 0 && copy_out(call, 0, &asked, sizeof asked) ? index : -1;
}

static bool get_modes(const StandIn *stand_in, KernelModes *modes) {
  return ioctl(stand_in->given, TCGETS, modes) == 0;
}

static bool is_same(const KernelModes *a, const KernelModes *b) {
  return memcmp(a, b, sizeof *a) == 0;
}

static KernelModes first_modes[MOST_DESCRIPTORS];

/* The output is replayed in the real terminal's own mode, so only the modes of input may change.
 * The stand-in does not process output, and goes on so. */
static bool set_modes(StandIns *stand_ins, const struct seccomp_notif *call) {
  int index = idle_input_at(stand_ins, call, (int)call->data.args[0]);
  KernelModes wanted;
  if (index < 0 || !copy_in(call, 2, &wanted, sizeof wanted)) return false;
  StandIn *stand_in = &stand_ins->items[index];
  KernelModes *first = &first_modes[index];
  if (!stand_in->had_modes_set && !get_modes(stand_in, first)) return false;
  bool keeps_output = wanted.output == stand_ins->descriptors->items[index].modes.c_oflag;
  if (!is_same(&wanted, first) && (!keeps_output || wanted.control != first->control)) return false;
  wanted.output = first->output;
  stand_in->had_modes_set = true;
  return ioctl(stand_in->given, TCSETS, &wanted) == 0;
}

static bool is_select(int number) {
#ifdef SYS_select
  if (number == SYS_select) return true;
#endif
  return number == SYS_pselect6;
}

static bool is_poll(int number) {
#ifdef SYS_poll
  if (number == SYS_poll) return true;
#endif
  return number == SYS_ppoll;
}

static bool sets_modes(unsigned request) {
  return request == TCSETS || request == TCSETSW || request == IOCTL_TCSETS2 ||
         request == IOCTL_TCSETSW2;
}

bool idle_input_answer(StandIns *stand_ins, const struct seccomp_notif *call,
                       struct seccomp_notif_resp *response) {
  int number = call->data.nr;
  if (number == SYS_ioctl) {
    return sets_modes((unsigned)call->data.args[1]) && set_modes(stand_ins, call);
  }
  if (!is_select(number) && !is_poll(number)) return false;
  int index = is_select(number) ? answer_select(stand_ins, call) : answer_poll(stand_ins, call);
  if (index < 0) {
    response->flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE;
  } else {
    stand_ins->items[index].was_polled = stand_ins->has_polled = true;
  }
  return true;
}

static const char *premise_of(const StandIn *stand_in, const Descriptor *real) {
  if (stand_in->had_modes_set) return "keyboard";
  if (stand_in->was_polled) return "idle";
  return real->input == INPUT_ENDED && stand_in->given >= 0 ? "ended" : NULL;
}

const char *idle_input_finish(const StandIns *stand_ins, Bytes *premises) {
  const Descriptors *table = stand_ins->descriptors;
  for (size_t i = 0; i < table->count; i++) {
    const StandIn *stand_in = &stand_ins->items[i];
    KernelModes last;
    if (stand_in->had_modes_set &&
        !(get_modes(stand_in, &last) && is_same(&last, &first_modes[i]))) {
      return "leaves the terminal in another mode";
    }
    const char *state = premise_of(stand_in, &table->items[i]);
    if (state)
      put_input_premise(premises, &(InputPremise){.fd = table->items[i].fd, .state = state});
  }
  return NULL;
}
