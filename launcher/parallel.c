#include "launcher/parallel.h"

#include <dirent.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "launcher/installation.h"
#include "protocol/system.h"

#define ERROR_STATUS 255

static char *open_descriptors(void) {
  Bytes list = {0};
  DIR *listing = opendir("/proc/self/fd");
  for (struct dirent *entry; listing && (entry = readdir(listing));) {
    int fd = atoi(entry->d_name);
    if (fd > STDERR_FILENO && fd != dirfd(listing)) bytes_format(&list, "%d ", fd);
  }
  if (listing) closedir(listing);
  return (char *)span_of(&list).data;
}

static char *open_file_limit(void) {
  Bytes number = {0};
  struct rlimit files;
  if (getrlimit(RLIMIT_NOFILE, &files) == 0 && files.rlim_cur < files.rlim_max) {
    bytes_format(&number, "%llu", (unsigned long long)files.rlim_cur);
  }
  return (char *)span_of(&number).data;
}

/* As nohup and a shell's `&` leave them. */
static char *ignored_signals(void) {
  Bytes list = {0};
  const int signals[] = {SIGHUP, SIGINT, SIGQUIT};
  for (size_t i = 0; i < COUNT(signals); i++) {
    struct sigaction action;
    if (sigaction(signals[i], NULL, &action) == 0 && action.sa_handler == SIG_IGN) {
      bytes_format(&list, "%d ", signals[i]);
    }
  }
  return (char *)span_of(&list).data;
}

int become_parallel(char **arguments) {
  Installation installation;
  installation_find(&installation, false);
  if (!installation.node || !installation.folder) {
    fputs("hs-parallel: it needs Node.js and /proc; see hs --doctor\n", stderr);
    return ERROR_STATUS;
  }
  char *leading[] = {installation.node, installed_path(&installation, "dist/parallel.js"),
                     open_descriptors(), open_file_limit(), ignored_signals()};
  Bytes words = {0};
  bytes_add(&words, leading, sizeof leading);
  do bytes_add(&words, arguments, sizeof *arguments);
  while (*arguments++);
  execv(installation.node, (char **)words.data);
  perror(installation.node);
  return ERROR_STATUS;
}
