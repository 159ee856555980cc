#include "executor/commit/file_steps.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "executor/commit/file_content.h"
#include "protocol/copy.h"
#include "protocol/generated/thresholds.h"
#include "protocol/system.h"

/* NFS keeps a removed file under a hidden name until an attempt that had it open has died. */
#define RMDIR_TRIES 50
#define RMDIR_PAUSE_US 10000
#define TICK_POLL_US 200

typedef struct {
  Bytes *stamps;
  Stamping stamping;
  bool is_final;  /* something has been done that cannot be taken back */
  bool has_begun; /* the step in progress has had an effect */
  int locks[MOST_LOCKS];
  size_t lock_count;
} Progress;

static bool writes_content(const FileStep *step) {
  return step->kind == STEP_CREATE || step->kind == STEP_OVERWRITE || step->kind == STEP_APPEND ||
         step->kind == STEP_PATCH;
}

static bool make_node(const FileStep *step, int (*make)(const char *, mode_t)) {
  mode_t own_mask = umask((mode_t)step->umask);
  bool is_made = make(step->path, (mode_t)step->mode) == 0;
  umask(own_mask);
  return is_made;
}

static bool remove_folder(const char *path) {
  for (int tries = 1; rmdir(path) < 0; tries++) {
    bool may_clear = errno == ENOTEMPTY || errno == EBUSY;
    if (!may_clear || tries == RMDIR_TRIES) return false;
    sleep_us(RMDIR_PAUSE_US);
  }
  return true;
}

/* Programs pass on the owner that a file has already, and a server may refuse even that. */
static bool change_owner(const char *path, uid_t owner, gid_t group) {
  struct stat info;
  if (lchown(path, owner, group) == 0) return true;
  int error = errno;
  bool is_same = lstat(path, &info) == 0 && (owner == (uid_t)-1 || owner == info.st_uid) &&
                 (group == (gid_t)-1 || group == info.st_gid);
  errno = error;
  return is_same;
}

static bool set_times(const char *path, Timestamp accessed, Timestamp modified) {
  struct timespec times[] = {timespec_of(accessed), timespec_of(modified)};
  return utimensat(AT_FDCWD, path, times, AT_SYMLINK_NOFOLLOW) == 0;
}

static bool set_attribute(const char *path, const char *name, const char *source) {
  static char value[XATTR_SIZE_MAX];
  ssize_t size = *source ? lgetxattr(source, name, value, sizeof value) : -1;
  if (size >= 0) return lsetxattr(path, name, value, (size_t)size, 0) == 0;
  /* A source that has been moved into place has brought its attributes along. */
  if (*source && errno != ENODATA) return errno == ENOENT;
  return lremovexattr(path, name) == 0 || errno == ENODATA || errno == EOPNOTSUPP;
}

static bool has_same_attribute(const char *path, const char *name, const char *source) {
  static char real[XATTR_SIZE_MAX], expected[XATTR_SIZE_MAX];
  ssize_t size = lgetxattr(path, name, real, sizeof real);
  bool is_same = size == lgetxattr(source, name, expected, sizeof expected) &&
                 (size < 0 || memcmp(real, expected, (size_t)size) == 0);
  errno = ESTALE;
  return is_same;
}

/* A file that the command has put out of reach keeps the time that it has. */
static bool backdate(const char *path, const char *other_path, bool is_earlier) {
  struct stat other;
  if (lstat(other_path, &other) < 0) return true;
  struct timespec time = other.st_mtim;
  if (is_earlier && time.tv_nsec > 0) time.tv_nsec--;
  utimensat(AT_FDCWD, path, (struct timespec[]){{.tv_nsec = UTIME_OMIT}, time},
            AT_SYMLINK_NOFOLLOW);
  return true;
}

static bool lacks_acl(const char *path) {
  bool has_acl = lgetxattr(path, "system.posix_acl_access", NULL, 0) > 0 ||
                 lgetxattr(path, "system.posix_acl_default", NULL, 0) > 0;
  errno = EOPNOTSUPP;
  return !has_acl;
}

static bool sync_file(const char *path) {
  int file = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
  if (file < 0) file = open(path, O_WRONLY | O_NONBLOCK | O_CLOEXEC);
  return close_both(file, -1, file >= 0 && (fsync(file) == 0 || errno == EINVAL));
}

/* A file that was made read-only cannot be opened again, and keeps its holes. */
static bool reserve_space(const char *path, off_t size) {
  struct stat info;
  if (lstat(path, &info) == 0 && info.st_blocks * 512 >= size) return true;
  int file = open(path, O_RDWR | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
  if (file < 0) return errno == EACCES;
  errno = posix_fallocate(file, 0, size);
  return close_both(file, -1, errno == 0);
}

/* Held until the commit ends. It waits only if the command can no longer run for real, and wait
 * itself. */
static bool take_lock(const char *path, const char *how, Progress *progress) {
  bool writes = strcmp(how, "write") == 0, waits = progress->is_final;
  int file = open(path, (writes ? O_RDWR : O_RDONLY) | O_NONBLOCK | O_CLOEXEC);
  /* A new file that is complete may have its final, read-only mode already. */
  if (file < 0) return errno == EACCES && progress->is_final;
  file = make_private(file);
  if (file < 0) return false;
  progress->locks[progress->lock_count++] = file;
  if (strcmp(how, "flock") == 0) return flock(file, LOCK_EX | (waits ? 0 : LOCK_NB)) == 0;
  struct flock whole_file = {.l_type = writes ? F_WRLCK : F_RDLCK};
  return fcntl(file, waits ? F_OFD_SETLKW : F_OFD_SETLK, &whole_file) == 0;
}

/* Within one tick of a coarse clock, another write could leave the stamp as it is. A kernel that
 * has given the file a finer time does so again. */
static void await_next_tick(struct timespec changed) {
  int64_t changed_ns = changed.tv_sec * 1000000000LL + changed.tv_nsec;
  while (clock_ns(CLOCK_REALTIME_COARSE) == changed_ns) sleep_us(TICK_POLL_US);
}

static bool report_stamp(const char *path, Bytes *stamps) {
  struct stat info = {0};
  Bytes text = {0};
  lstat(path, &info);
  if (info.st_size >= SMALLEST_SURELY_STAMPED) await_next_tick(info.st_ctim);
  bytes_format(&text, "%llu:%lld:%lld%09ld:%lld%09ld", (unsigned long long)info.st_ino,
               (long long)info.st_size, (long long)info.st_mtim.tv_sec, info.st_mtim.tv_nsec,
               (long long)info.st_ctim.tv_sec, info.st_ctim.tv_nsec);
  put_text(stamps, path);
  put_list(stamps, &text);
  return true;
}

static bool apply(const FileStep *step, Progress *progress) {
  const char *path = step->path;
  switch (step->kind) {
    case STEP_CREATE:
    case STEP_OVERWRITE:
    case STEP_APPEND:
    case STEP_PATCH: return file_content_write(step, &progress->stamping, &progress->has_begun);
    case STEP_TRUNCATE: return truncate(path, step->size) == 0;
    case STEP_RESERVE: return reserve_space(path, step->size);
    case STEP_MKDIR: return make_node(step, mkdir);
    case STEP_MKFIFO: return make_node(step, mkfifo);
    case STEP_SYMLINK: return symlink(step->target, path) == 0;
    case STEP_LINK: return link(step->from, path) == 0;
    case STEP_RENAME: return rename(step->from, path) == 0;
    case STEP_UNLINK: return unlink(path) == 0;
    case STEP_RMDIR: return remove_folder(path);
    case STEP_CHMOD: return chmod(path, (mode_t)step->mode) == 0;
    case STEP_CHOWN: return change_owner(path, (uid_t)step->uid, (gid_t)step->gid);
    case STEP_TOUCH: return stamp_later(path, &progress->stamping);
    case STEP_ADVANCE_CLOCK: advance_clock(path, &progress->stamping); return true;
    case STEP_TIMES: return set_times(path, step->accessed, step->modified);
    case STEP_BACKDATE: return backdate(path, step->other, step->is_earlier);
    case STEP_ATTRIBUTE: return set_attribute(path, step->name, step->source);
    case STEP_EXPECT_ATTRIBUTE: return has_same_attribute(path, step->name, step->source);
    case STEP_EXPECT_NO_ACL: return lacks_acl(path);
    case STEP_SYNC: return sync_file(path);
    case STEP_LOCK:
      return progress->lock_count < MOST_LOCKS && take_lock(path, step->how, progress);
    case STEP_STAMP: return report_stamp(path, progress->stamps);
    case UNKNOWN_FILE_STEP: break;
  }
  errno = ENOSYS;
  return false;
}

static bool undo(const FileStep *step) {
  switch (step->kind) {
    case STEP_RENAME: return rename(step->path, step->from) == 0;
    case STEP_MKDIR: return rmdir(step->path) == 0;
    case STEP_CREATE:
    case STEP_MKFIFO:
    case STEP_SYMLINK:
    case STEP_LINK: return unlink(step->path) == 0;
    default: return true;
  }
}

static bool undo_first(Span steps, size_t count) {
  FileStep *done = calloc(count + 1, sizeof *done);
  bool is_undone = done != NULL;
  for (size_t i = 0; is_undone && i < count; i++) done[i] = take_file_step(&steps);
  while (is_undone && count > 0) is_undone = undo(&done[--count]);
  free(done);
  return is_undone;
}

bool file_steps_check(Span steps, Bytes *why) {
  while (steps.len) {
    FileStep step = take_file_step(&steps);
    if (writes_content(&step) && !file_content_check(&step, why)) return false;
  }
  return true;
}

static CommitOutcome apply_all(Span steps, Progress *progress, Bytes *why) {
  size_t count = 0;
  for (Span rest = steps; rest.len; count++) {
    FileStep step = take_file_step(&rest);
    progress->has_begun = false;
    bool succeeded = apply(&step, progress);
    bool had_effect = succeeded || progress->has_begun;
    if (had_effect && !step.can_undo) progress->is_final = true;
    if (succeeded) continue;
    /* The real command will meet the same error, and say so itself. */
    failure(why, kind_name(FILE_STEP_NAMES, step.kind), step.path);
    bool is_undone = !progress->is_final && undo_first(steps, count + progress->has_begun);
    return is_undone ? COMMIT_REFUSED : COMMIT_BROKEN;
  }
  return COMMIT_DONE;
}

CommitOutcome file_steps_apply(Span steps, Bytes *stamps, Bytes *why) {
  Progress progress = {.stamps = stamps, .stamping = stamping_begin()};
  CommitOutcome outcome = apply_all(steps, &progress, why);
  stamping_end(&progress.stamping);
  while (progress.lock_count > 0) close(progress.locks[--progress.lock_count]);
  return outcome;
}
