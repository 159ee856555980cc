#include "protocol/cores.h"

#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "protocol/wire.h"

static bool add_file(Bytes *to, const char *folder, const char *name) {
  Bytes path = {0};
  bytes_format(&path, "%s/%s", folder, name);
  bool was_read = bytes_read_file(to, path.data);
  bytes_free(&path);
  return was_read;
}

static long within_quota(const char *folder, long cores) {
  Bytes limit = {0};
  /* Version 1 keeps the same two numbers in a file each. */
  if (!add_file(&limit, folder, "cpu.max") && add_file(&limit, folder, "cpu.cfs_quota_us")) {
    bytes_format(&limit, " ");
    add_file(&limit, folder, "cpu.cfs_period_us");
  }
  long quota = 0, period = 0;
  sscanf(span_of(&limit).data, "%ld %ld", &quota, &period);
  bytes_free(&limit);
  if (quota <= 0 || period <= 0) return cores;
  long allowed = (quota + period - 1) / period;
  return allowed < cores ? allowed : cores;
}

static bool lists_cpu(char *controllers) {
  while (controllers) {
    if (strcmp(strsep(&controllers, ","), "cpu") == 0) return true;
  }
  return false;
}

/* `line` is "ID:CONTROLLERS:GROUP". The quotas of all groups above that one count too. */
static long within_hierarchy(const char *root, char *line, long cores) {
  strsep(&line, ":");
  char *controllers = strsep(&line, ":"), *group = line;
  if (!group || *group != '/') return cores;
  bool is_version_1 = *controllers != '\0';
  if (is_version_1 && !lists_cpu(controllers)) return cores;
  for (char *end = strchr(group, '\0'); end; end = strrchr(group, '/')) {
    Bytes folder = {0};
    *end = '\0';
    bytes_format(&folder, "%s/sys/fs/cgroup%s%s", root, is_version_1 ? "/cpu" : "", group);
    cores = within_quota(folder.data, cores);
    bytes_free(&folder);
  }
  return cores;
}

long cores_within_quotas(const char *root, long cores) {
  Bytes membership = {0};
  add_file(&membership, root, "proc/self/cgroup");
  for (char *lines = membership.data; lines;) {
    cores = within_hierarchy(root, strsep(&lines, "\n"), cores);
  }
  bytes_free(&membership);
  return cores;
}

long usable_cores(void) {
  cpu_set_t allowed;
  /* The set is too small for a machine with more than 1024 cores. */
  bool is_known = sched_getaffinity(0, sizeof allowed, &allowed) == 0;
  return cores_within_quotas("", is_known ? CPU_COUNT(&allowed) : sysconf(_SC_NPROCESSORS_ONLN));
}
