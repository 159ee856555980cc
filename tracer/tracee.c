#include "tracer/tracee.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

bool tracee_memory(pid_t pid, uint64_t address, void *into, size_t len) {
  struct iovec local = {into, len}, remote = {(void *)address, len};
  return process_vm_readv(pid, &local, 1, &remote, 1, 0) == (ssize_t)len;
}

/* Reads a page at a time, since the one after the string's end may not be there. */
StringOutcome tracee_string(pid_t pid, uint64_t address, TraceeString *string) {
  for (string->len = 0; string->len < PATH_MAX;) {
    char *piece = string->bytes + string->len;
    size_t rest_of_page = SMALLEST_PAGE - (address + string->len) % SMALLEST_PAGE;
    if (!tracee_memory(pid, address + string->len, piece, rest_of_page)) return STRING_UNREADABLE;
    size_t len = strnlen(piece, rest_of_page);
    string->len += len;
    if (len < rest_of_page) return STRING_WHOLE;
  }
  return STRING_CUT;
}

bool tracee_descriptor(pid_t pid, int fd, TraceeString *target) {
  char link[48];
  if (fd == AT_FDCWD) {
    snprintf(link, sizeof link, "/proc/%d/cwd", pid);
  } else {
    snprintf(link, sizeof link, "/proc/%d/fd/%d", pid, fd);
  }
  ssize_t len = readlink(link, target->bytes, PATH_MAX);
  target->len = len > 0 && len < PATH_MAX ? (size_t)len : 0;
  return target->len > 0;
}
