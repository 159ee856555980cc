#include "executor/commit/inputs.h"

#include <poll.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

#include "protocol/generated/commit.h"
#include "protocol/system.h"

static int events_at(int fd) {
  struct pollfd state = {fd, POLLIN, 0};
  return poll(&state, 1, 0) < 0 ? POLLERR : state.revents;
}

/* A line that is not complete shows only in the mode that the command has asked for. */
static bool check_keyboard(int fd, Bytes *why) {
  struct termios modes;
  pid_t foreground = tcgetpgrp(fd);
  if (foreground >= 0 && foreground != getpgrp()) {
    return fail_because(why, "it sets the terminal's mode, and the script is in the background");
  }
  if (tcgetattr(fd, &modes) < 0) return fail_because(why, "its terminal has gone");
  struct termios by_key = modes;
  by_key.c_lflag &= ~(tcflag_t)ICANON;
  by_key.c_cc[VMIN] = 1;
  by_key.c_cc[VTIME] = 0;
  bool is_idle = !events_at(fd) && tcsetattr(fd, TCSANOW, &by_key) == 0 && !events_at(fd);
  tcsetattr(fd, TCSANOW, &modes);
  return is_idle || fail_because(why, "it looks for a key, and one had been pressed");
}

static bool check(const InputPremise *premise, Bytes *why) {
  int fd = (int)premise->fd;
  if (strcmp(premise->state, "keyboard") == 0) return check_keyboard(fd, why);
  if (strcmp(premise->state, "ended") == 0) {
    return events_at(fd) == POLLHUP || fail_because(why, "its input had ended, and has not now");
  }
  return !events_at(fd) || fail_because(why, "it looks for input, and some had come");
}

bool inputs_check(Span premises, Bytes *why) {
  while (premises.len) {
    InputPremise premise = take_input_premise(&premises);
    if (!check(&premise, why)) return false;
  }
  return true;
}
