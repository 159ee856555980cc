#include "overlay-sandbox/scratch.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "overlay-sandbox/sandbox.h"
#include "protocol/system.h"
#include "tracer/trial.h"

/* The socket's whole path has to fit in sockaddr_un. */
#define LONGEST_RUN_DIR 96
#define RUN_PREFIX "hs-run-"
/* A folder this young may be between its creation and its lock. */
#define UNLOCKED_GRACE_S 10

static void remove_tree(int parent, const char *name) {
  if (unlinkat(parent, name, 0) == 0 || errno != EISDIR || unlinkat(parent, name, AT_REMOVEDIR) == 0) return;
  fchmodat(parent, name, 0700, 0);
  scratch_empty(parent, name);
  unlinkat(parent, name, AT_REMOVEDIR);
}

void scratch_empty(int parent, const char *name) {
  int fd = openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
  DIR *folder = fd < 0 ? NULL : fdopendir(fd);
  if (!folder) return;
  for (struct dirent *entry; (entry = readdir(folder));) {
    if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0) remove_tree(fd, entry->d_name);
  }
  closedir(folder);
}

void scratch_remove(const char *run_dir) {
  int folder = open(run_dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (folder < 0) return;
  flock(folder, LOCK_EX);
  /* Attempts that are still dying may add entries. */
  for (int round = 0; round < 100; round++) {
    remove_tree(AT_FDCWD, run_dir);
    if (access(run_dir, F_OK) < 0) break;
    sleep_us(20000);
  }
  close(folder);
}

static bool is_abandoned(const char *run_dir) {
  struct stat info;
  Bytes lock_path = {0};
  if (lstat(run_dir, &info) < 0 || !S_ISDIR(info.st_mode) || info.st_uid != geteuid()) return false;
  bytes_format(&lock_path, "%s/alive", run_dir);
  int lock = open(lock_path.data, O_RDONLY | O_CLOEXEC);
  bytes_free(&lock_path);
  if (lock < 0) return llabs(time(NULL) - info.st_mtime) > UNLOCKED_GRACE_S;
  bool unlocked = flock(lock, LOCK_EX | LOCK_NB) == 0;
  close(lock);
  return unlocked;
}

void scratch_sweep(const char *run_dir) {
  char *copy = strdup(run_dir), *place = dirname(copy);
  DIR *folder = opendir(place);
  for (struct dirent *entry; folder && (entry = readdir(folder));) {
    if (strncmp(entry->d_name, RUN_PREFIX, strlen(RUN_PREFIX)) != 0) continue;
    if (strlen(entry->d_name) != strlen(RUN_PREFIX "XXXXXX")) continue;
    Bytes path = {0};
    bytes_format(&path, "%s/%s", place, entry->d_name);
    if (is_abandoned(path.data)) scratch_remove(path.data);
    bytes_free(&path);
  }
  if (folder) closedir(folder);
  free(copy);
}

static void add_operation(Bytes *operations, const char *kind, const char *path, const char *detail) {
  Bytes operation = {0};
  put_text(&operation, kind);
  put_text(&operation, path);
  put_text(&operation, detail);
  put_list(operations, &operation);
}

/* Everything that an attempt will need from the kernel. Runs as the first process of a pid namespace. */
static bool try_sandbox(const char *run_dir, const char *strace, Bytes *why) {
  Bytes operations = {0}, place = {0};
  /* The overlay must hide nothing that the tracer needs. */
  bytes_format(&place, "%s/trash", run_dir);
  add_operation(&operations, "folder", "probe", "");
  add_operation(&operations, "upper", "probe/upper", place.data);
  add_operation(&operations, "folder", "probe/work", "");
  add_operation(&operations, "overlay", place.data, "lowerdir=empty,upperdir=probe/upper,workdir=probe/work,userxattr,volatile");
  if (!sandbox_leave(why)) return false;
  if (!sandbox_choose_next_pid(sandbox_open_pid_counter(), 100)) return failure(why, "write", "ns_last_pid");
  if (!sandbox_enter(span_of(&operations), why)) return false;
  if (chdir(place.data) < 0 || mkdir("probe", 0700) < 0) return failure(why, "write to", "an overlay");
  return tracer_try(strace, why);
}

static bool probe(const char *run_dir, const char *strace, Bytes *why) {
  int channel[2], status;
  if (pipe2(channel, O_CLOEXEC) < 0) return failure(why, "make", "a pipe");
  pid_t founder = fork();
  if (founder == 0) {
    Bytes answer = {0};
    if (sandbox_found_family(run_dir, &answer)) {
      if (fork() != 0) _exit(wait(NULL) < 0);
      if (try_sandbox(run_dir, strace, &answer)) bytes_add(&answer, "ok", 2);
    }
    _exit(!write_all(channel[1], answer.data, answer.len));
  }
  close(channel[1]);
  Bytes answer = {0};
  bytes_read_all(&answer, channel[0]);
  close(channel[0]);
  waitpid(founder, &status, 0);
  bool works = strcmp(answer.data, "ok") == 0;
  if (!works) bytes_format(why, "%s", answer.len ? answer.data : "the sandbox died");
  bytes_free(&answer);
  return works;
}

static bool furnish(const char *run_dir, Bytes *why) {
  if (chmod(run_dir, 0700) < 0 || chdir(run_dir) < 0) return failure(why, "enter", run_dir);
  /* Locked before it has its name, so that a sweep never finds it unlocked. */
  int lock = open("locking", O_RDONLY | O_CREAT | O_CLOEXEC, 0600);
  if (lock < 0 || flock(lock, LOCK_EX) < 0 || rename("locking", "alive") < 0) return failure(why, "lock", run_dir);
  return (mkdir("root", 0700) == 0 && mkdir("empty", 0700) == 0 && mkdir("trash", 0700) == 0) || failure(why, "fill", run_dir);
}

static char *create_in(const char *place, const char *strace, Bytes *why) {
  Bytes path = {0};
  char *real_place = realpath(place, NULL);
  if (!real_place) return failure(why, "find", place), NULL;
  bytes_format(&path, "%s/" RUN_PREFIX "XXXXXX", real_place);
  free(real_place);
  errno = ENAMETOOLONG;
  if (path.len > LONGEST_RUN_DIR || !mkdtemp(path.data)) return failure(why, "make a folder in", place), NULL;
  if (furnish(path.data, why) && probe(path.data, strace, why)) return path.data;
  scratch_remove(path.data);
  return NULL;
}

char *scratch_create(const char *strace, Bytes *why) {
  const char *chosen = getenv("HS_SCRATCH");
  umask(077);
  if (chosen && *chosen) return create_in(chosen, strace, why);
  /* Scripts seldom look into /var/tmp, and it is often on the same disk as their files. */
  char *run_dir = create_in("/var/tmp", strace, why);
  Bytes later_fault = {0};
  bool may_be_place = !run_dir && !strstr(why->data, TRACER_FAULT);
  if (may_be_place) run_dir = create_in("/dev/shm", strace, &later_fault);
  bytes_free(&later_fault);
  return run_dir;
}
