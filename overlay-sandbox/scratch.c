#include "overlay-sandbox/scratch.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "overlay-sandbox/probe.h"
#include "protocol/generated/carry.h"
#include "protocol/system.h"
#include "tracer/trial.h"

/* The socket's whole path has to fit in sockaddr_un. */
#define LONGEST_RUN_DIR 96
#define RUN_PREFIX "hs-run-"
/* A folder this young may be between its creation and its lock. */
#define UNLOCKED_GRACE_S 10
#define SMALLEST_DEFAULT_PLACE (1ULL << 30)

static void remove_tree(int parent, const char *name) {
  if (unlinkat(parent, name, 0) == 0 || errno != EISDIR ||
      unlinkat(parent, name, AT_REMOVEDIR) == 0) {
    return;
  }
  fchmodat(parent, name, 0700, 0);
  scratch_empty(parent, name);
  unlinkat(parent, name, AT_REMOVEDIR);
}

static void remove_entries(int parent, const char *name, const char *spared) {
  int fd = openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
  DIR *folder = fd < 0 ? NULL : fdopendir(fd);
  if (!folder) return;
  for (struct dirent *entry; (entry = readdir(folder));) {
    bool is_dot = strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0;
    if (!is_dot && strcmp(entry->d_name, spared) != 0) remove_tree(fd, entry->d_name);
  }
  closedir(folder);
}

void scratch_empty(int parent, const char *name) {
  remove_entries(parent, name, "");
}

/* Attempts and outposts that are still dying may add entries. */
static void remove_for_good(const char *path) {
  for (int round = 0; round < 100; round++) {
    remove_tree(AT_FDCWD, path);
    if (access(path, F_OK) < 0) break;
    sleep_us(20000);
  }
}

static void remove_stage(int run_dir) {
  char stage[PATH_MAX] = "";
  if (readlinkat(run_dir, STAGE_LINK, stage, sizeof stage - 1) < 0) return;
  const char *name = strrchr(stage, '/');
  if (name && strncmp(name + 1, STAGE_PREFIX, strlen(STAGE_PREFIX)) == 0) remove_for_good(stage);
}

void scratch_remove(const char *run_dir) {
  int folder = open(run_dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (folder < 0) return;
  flock(folder, LOCK_EX);
  renameat(folder, LIVING_MARK, folder, ENDING_MARK);
  remove_stage(folder);
  remove_entries(folder, ".", ENDING_MARK);
  remove_for_good(run_dir);
  close(folder);
}

static bool has_unlocked_mark(int folder, const char *name) {
  struct stat info;
  int mark = openat(folder, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
  if (mark < 0) return false;
  bool is_mark = fstat(mark, &info) == 0 && S_ISREG(info.st_mode) && info.st_size == 0;
  bool is_unlocked = is_mark && flock(mark, LOCK_EX | LOCK_NB) == 0;
  close(mark);
  return is_unlocked;
}

static void remove_if_abandoned(const char *run_dir) {
  struct stat info;
  int folder = open(run_dir, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
  if (folder < 0) return;
  if (fstat(folder, &info) == 0 && info.st_uid == geteuid() && !(info.st_mode & 077)) {
    bool is_old = llabs(time(NULL) - info.st_mtime) > UNLOCKED_GRACE_S;
    if (has_unlocked_mark(folder, LIVING_MARK) || has_unlocked_mark(folder, ENDING_MARK) ||
        (is_old && has_unlocked_mark(folder, STARTING_MARK))) {
      scratch_remove(run_dir);
    } else if (is_old) {
      /* This fails unless it is empty. */
      rmdir(run_dir);
    }
  }
  close(folder);
}

void scratch_sweep(const char *run_dir) {
  char *copy = strdup(run_dir), *place = dirname(copy);
  DIR *folder = opendir(place);
  for (struct dirent *entry; folder && (entry = readdir(folder));) {
    if (strncmp(entry->d_name, RUN_PREFIX, strlen(RUN_PREFIX)) != 0) continue;
    if (strlen(entry->d_name) != strlen(RUN_PREFIX "XXXXXX")) continue;
    Bytes path = {0};
    bytes_format(&path, "%s/%s", place, entry->d_name);
    remove_if_abandoned(path.data);
    bytes_free(&path);
  }
  if (folder) closedir(folder);
  free(copy);
}

static bool furnish(const char *run_dir, Bytes *why) {
  if (chmod(run_dir, 0700) < 0 || chdir(run_dir) < 0) return failure(why, "enter", run_dir);
  /* Locked before it has its name, so that a sweep never finds it unlocked. */
  int lock = open(STARTING_MARK, O_RDONLY | O_CREAT | O_CLOEXEC, 0600);
  if (lock < 0 || flock(lock, LOCK_EX) < 0 || rename(STARTING_MARK, LIVING_MARK) < 0) {
    return failure(why, "lock", run_dir);
  }
  return (mkdir("root", 0700) == 0 && mkdir("empty", 0700) == 0 && mkdir("trash", 0700) == 0) ||
         failure(why, "fill", run_dir);
}

static char *create_in(const char *place, const char *strace, Bytes *why) {
  Bytes path = {0};
  char *real_place = realpath(place, NULL);
  if (!real_place) {
    failure(why, MISSING_SCRATCH_FAULT, place);
    return NULL;
  }
  bytes_format(&path, "%s/" RUN_PREFIX "XXXXXX", real_place);
  free(real_place);
  errno = ENAMETOOLONG;
  if (path.len > LONGEST_RUN_DIR || !mkdtemp(path.data)) {
    failure(why, UNUSABLE_SCRATCH_FAULT, place);
    return NULL;
  }
  if (furnish(path.data, why) && probe_run_dir(path.data, strace, why)) return path.data;
  scratch_remove(path.data);
  return NULL;
}

/* A command can fill a small place, such as a container's /dev/shm, fail, and clean up before the
 * daemon looks. */
static char *create_in_default(const char *place, const char *strace, Bytes *why) {
  struct statvfs disk;
  uint64_t size = statvfs(place, &disk) == 0 ? (uint64_t)disk.f_blocks * disk.f_frsize : 0;
  bool is_small = size > 0 && size < SMALLEST_DEFAULT_PLACE;
  if (is_small) {
    bytes_format(why, "%s " SMALL_SCRATCH_FAULT, place);
    return NULL;
  }
  return create_in(place, strace, why);
}

char *scratch_create(const char *strace, Bytes *why) {
  const char *chosen = getenv("HS_SCRATCH");
  umask(077);
  if (chosen && *chosen) return create_in(chosen, strace, why);
  /* Scripts seldom look into /var/tmp, and it is often on the same disk as their files. */
  char *run_dir = create_in_default("/var/tmp", strace, why);
  Bytes later_fault = {0};
  bool may_be_place = !run_dir && !strstr(why->data, TRACER_FAULT);
  if (may_be_place) run_dir = create_in_default("/dev/shm", strace, &later_fault);
  /* The second place may have got as far as the tracer, which no other place would mend. */
  if (strstr(span_of(&later_fault).data, TRACER_FAULT)) {
    why->len = 0;
    bytes_format(why, "%s", later_fault.data);
  }
  bytes_free(&later_fault);
  return run_dir;
}
