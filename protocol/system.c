#include "protocol/system.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

int make_private(int fd) {
  int moved = fcntl(fd, F_DUPFD_CLOEXEC, PRIVATE_DESCRIPTOR_FLOOR);
  int error = errno;
  close(fd);
  errno = error;
  return moved;
}

int64_t clock_ns(clockid_t clock) {
  struct timespec now;
  clock_gettime(clock, &now);
  return now.tv_sec * 1000000000LL + now.tv_nsec;
}

struct timespec timespec_of(Timestamp time) {
  return (struct timespec){time.seconds, time.nanoseconds};
}

int64_t cpu_us(const struct rusage *usage) {
  return (usage->ru_utime.tv_sec + usage->ru_stime.tv_sec) * 1000000LL + usage->ru_utime.tv_usec +
         usage->ru_stime.tv_usec;
}

void sleep_us(long microseconds) {
  struct timespec span = {microseconds / 1000000, microseconds % 1000000 * 1000};
  nanosleep(&span, NULL);
}

bool write_text_file(const char *path, const char *text) {
  int fd = open(path, O_WRONLY | O_CLOEXEC);
  if (fd < 0) return false;
  bool whole = write_all(fd, text, strlen(text));
  int error = errno;
  close(fd);
  errno = error;
  return whole;
}

pid_t clone_process(unsigned long flags) {
  return (pid_t)syscall(SYS_clone, flags, 0, 0, 0, 0);
}

bool fork_orphan_with(pid_t (*fork_function)(void)) {
  pid_t go_between = clone_process(CLONE_VFORK);
  if (go_between == 0 && fork_function() == 0) return true;
  if (go_between == 0) _exit(0);
  if (go_between > 0) waitpid(go_between, NULL, __WCLONE);
  return false;
}

int open_process(pid_t pid) {
  return (int)syscall(SYS_pidfd_open, pid, 0);
}

bool ends_within(int process, int patience_ms) {
  return poll(&(struct pollfd){process, POLLIN, 0}, 1, patience_ms) > 0;
}

int wait_for_child(pid_t child) {
  int status = W_EXITCODE(2, 0);
  while (child > 0 && waitpid(child, &status, 0) < 0 && errno == EINTR) continue;
  return status;
}

int exit_status_like(int wait_status) {
  if (!WIFSIGNALED(wait_status)) return WEXITSTATUS(wait_status);
  signal(WTERMSIG(wait_status), SIG_DFL);
  raise(WTERMSIG(wait_status));
  return 128 + WTERMSIG(wait_status);
}

const char *environment_value(char *const environment[], const char *name) {
  size_t len = strlen(name);
  for (; *environment; environment++) {
    if (strncmp(*environment, name, len) == 0 && (*environment)[len] == '=') {
      return *environment + len + 1;
    }
  }
  return NULL;
}

const char *character_locale(char *const environment[]) {
  const char *names[] = {"LC_ALL", "LC_CTYPE", "LANG"};
  for (size_t i = 0; i < COUNT(names); i++) {
    const char *locale = environment_value(environment, names[i]);
    if (locale && *locale) return locale;
  }
  return "";
}

void close_from(int first) {
  syscall(SYS_close_range, first, ~0U, 0);
}

char *find_program(const char *name, const char *path) {
  for (const char *folder = path ? path : "/usr/bin:/bin";;) {
    const char *end = strchrnul(folder, ':');
    Bytes candidate = {0};
    struct stat info;
    bytes_format(&candidate, "%.*s%s/%s", (int)(end - folder), folder, end == folder ? "." : "",
                 name);
    bool is_file = stat(candidate.data, &info) == 0 && S_ISREG(info.st_mode);
    if (is_file && access(candidate.data, X_OK) == 0) {
      return candidate.data;
    }
    bytes_free(&candidate);
    if (!*end) return NULL;
    folder = end + 1;
  }
}

int connect_to_daemon(const char *run_dir) {
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  snprintf(address.sun_path, sizeof address.sun_path, "%s/socket", run_dir);
  int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (fd < 0 || connect(fd, (struct sockaddr *)&address, sizeof address) == 0) return fd;
  int error = errno;
  close(fd);
  errno = error;
  return -1;
}

bool failure(Bytes *why, const char *operation, const char *path) {
  bytes_format(why, "%s %s: %s", operation, path, strerror(errno));
  return false;
}

bool fail_because(Bytes *why, const char *reason) {
  bytes_format(why, "%s", reason);
  return false;
}
