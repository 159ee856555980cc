#include "protocol/launch.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "protocol/system.h"

#define PRELOAD "LD_PRELOAD="

char **with_handover(char *const *environment, const char *library, const char *variable,
                     const char *numbers) {
  /* LD_PRELOAD cannot name a path with a space or a colon, but it can name a descriptor. */
  int fd = make_private(open(library, O_RDONLY));
  if (fd < 0 || fcntl(fd, F_SETFD, 0) < 0) return NULL;
  Bytes preload = {0}, handover = {0};
  const char *others = "";
  size_t count = 0;
  for (; environment[count]; count++) {
    if (strncmp(environment[count], PRELOAD, strlen(PRELOAD)) == 0) {
      others = environment[count] + strlen(PRELOAD);
    }
  }
  bytes_format(&preload, PRELOAD "/proc/self/fd/%d %s", fd, others);
  bytes_format(&handover, "%s=%d,%s", variable, fd, numbers);
  char **extended =
      memcpy(calloc(count + 3, sizeof *extended), environment, count * sizeof *extended);
  extended[count] = preload.data;
  extended[count + 1] = handover.data;
  return extended;
}

void cancel_handover(char **environment) {
  size_t last = 0;
  while (environment[last + 1]) last++;
  close(atoi(strchr(environment[last], '=') + 1));
}

bool take_handover(char **environment, const char *variable, int *numbers, size_t count) {
  size_t last = 0, len = strlen(variable);
  while (environment[last] && environment[last + 1]) last++;
  if (last == 0 || strncmp(environment[last], variable, len) != 0 ||
      environment[last][len] != '=') {
    return false;
  }
  char *at = environment[last] + len;
  for (size_t i = 0; i < count; i++) numbers[i] = *at ? (int)strtol(at + 1, &at, 10) : -1;
  /* Wiping the two entries also takes them out of /proc/PID/environ. */
  for (size_t i = last - 1; i <= last; i++) {
    memset(environment[i], 0, strlen(environment[i]));
    environment[i] = NULL;
  }
  return true;
}

void format_idle_stats(Bytes *to, long native_count) {
  bytes_format(to,
               "{\"version\":1,\"committed\":0,\"cached\":0,\"discarded\":0,\"native\":%ld,"
               "\"commands\":[]}\n",
               native_count);
}
