#include "overlay-sandbox/refresh.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <unistd.h>

#include "protocol/system.h"

#define FUSE_MAGIC 0x65735546
/* No command has anything done on another host in less time. */
#define QUICKEST_ERRAND_NS 5000000
#define LEAST_ALLOWANCE_NS 20000000
#define SHARE_OF_COMMAND 20

/* A FUSE server may have a cache of its own. That of sshfs is renewed by opening the file. */
static void renew_at_fuse_server(const char *path) {
  struct statfs system;
  if (statfs(path, &system) < 0 || system.f_type != FUSE_MAGIC) return;
  int file = open(path, O_RDONLY | O_NONBLOCK | O_NOFOLLOW | O_CLOEXEC);
  if (file >= 0) close(file);
}

static bool look(const char *path, int freshness, struct statx *info) {
  return statx(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT | freshness, STATX_BASIC_STATS,
               info) == 0;
}

bool refresh_name(const char *path) {
  struct statx info;
  /* A folder cannot be linked, but the kernel finds that out only after a lookup that passes the
   * cache by. */
  if (link("/", path) < 0 && errno == ENOENT) return true;
  if (look(path, AT_STATX_SYNC_AS_STAT, &info) && S_ISREG(info.stx_mode)) {
    renew_at_fuse_server(path);
  }
  return look(path, AT_STATX_FORCE_SYNC, &info) || !look(path, AT_STATX_SYNC_AS_STAT, &info);
}

/* Each path is followed by a NUL. */
static void refresh_list(const char *run_dir, const char *name, int64_t deadline_ns) {
  Bytes path = {0}, list = {0};
  bytes_format(&path, "%s/%s", run_dir, name);
  bytes_read_file(&list, path.data);
  const char *end = list.len ? memrchr(list.data, '\0', list.len) : NULL;
  while (end && clock_ns(CLOCK_MONOTONIC) < deadline_ns) {
    end = memrchr(list.data, '\0', (size_t)(end - list.data));
    refresh_name(end ? end + 1 : list.data);
  }
  bytes_free(&path);
  bytes_free(&list);
}

void refresh_early_looks(const char *run_dir, int64_t command_ns) {
  if (command_ns < QUICKEST_ERRAND_NS) return;
  int64_t deadline_ns =
      clock_ns(CLOCK_MONOTONIC) + LEAST_ALLOWANCE_NS + command_ns / SHARE_OF_COMMAND;
  refresh_list(run_dir, "script.looks", deadline_ns);
  refresh_list(run_dir, "program.looks", deadline_ns);
}
