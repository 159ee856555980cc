#include "protocol/system.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>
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

int64_t cpu_us(const struct rusage *usage) {
  return (usage->ru_utime.tv_sec + usage->ru_stime.tv_sec) * 1000000LL + usage->ru_utime.tv_usec + usage->ru_stime.tv_usec;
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

pid_t clone_process(unsigned long flags) { return (pid_t)syscall(SYS_clone, flags, 0, 0, 0, 0); }

int open_process(pid_t pid) { return (int)syscall(SYS_pidfd_open, pid, 0); }

void close_from(int first) { syscall(SYS_close_range, first, ~0U, 0); }

char *find_program(const char *name, const char *path) {
  for (const char *folder = path ? path : "/usr/bin:/bin";;) {
    const char *end = strchrnul(folder, ':');
    Bytes candidate = {0};
    struct stat info;
    bytes_format(&candidate, "%.*s%s/%s", (int)(end - folder), folder, end == folder ? "." : "", name);
    if (stat(candidate.data, &info) == 0 && S_ISREG(info.st_mode) && access(candidate.data, X_OK) == 0) {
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
