#include "executor/file_steps.h"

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

#include "executor/file_content.h"
#include "protocol/copy.h"
#include "protocol/system.h"

#define MOST_LOCKS 32
/* NFS keeps a removed file under a hidden name until an attempt that had it open has died. */
#define RMDIR_TRIES 50
#define RMDIR_PAUSE_US 10000
#define IS(name) (strcmp(step->kind, name) == 0)

typedef struct {
  const char *kind, *path;
  bool can_undo;
  Span details;
} Step;

typedef struct {
  Bytes *stamps;
  Stamping stamping;
  bool is_final;  /* something has been done that cannot be taken back */
  bool has_begun; /* the step in progress has had an effect */
  int locks[MOST_LOCKS];
  size_t lock_count;
} Progress;

static Step take_step(Span *steps) {
  Step step = {.details = take_span(steps)};
  step.kind = take_text(&step.details);
  step.path = take_text(&step.details);
  step.can_undo = take_number(&step.details);
  return step;
}

static bool writes_content(const Step *step) { return IS("create") || IS("overwrite") || IS("append") || IS("patch"); }

static bool make_node(const Step *step) {
  Span details = step->details;
  mode_t mode = (mode_t)take_number(&details), own_mask = umask((mode_t)take_number(&details));
  bool is_made = (IS("mkdir") ? mkdir(step->path, mode) : mkfifo(step->path, mode)) == 0;
  umask(own_mask);
  return is_made;
}

static bool remove_folder(const char *path) {
  for (int tries = 1; rmdir(path) < 0; tries++) {
    if ((errno != ENOTEMPTY && errno != EBUSY) || tries == RMDIR_TRIES) return false;
    sleep_us(RMDIR_PAUSE_US);
  }
  return true;
}

/* Programs pass on the owner that a file has already, and a server may refuse even that. */
static bool change_owner(const char *path, Span details) {
  struct stat info;
  uid_t owner = (uid_t)take_number(&details);
  gid_t group = (gid_t)take_number(&details);
  if (lchown(path, owner, group) == 0) return true;
  int error = errno;
  bool is_same = lstat(path, &info) == 0 && (owner == (uid_t)-1 || owner == info.st_uid) && (group == (gid_t)-1 || group == info.st_gid);
  errno = error;
  return is_same;
}

static bool set_times(const char *path, Span details) {
  struct timespec accessed = take_time(&details), modified = take_time(&details);
  return utimensat(AT_FDCWD, path, (struct timespec[]){accessed, modified}, AT_SYMLINK_NOFOLLOW) == 0;
}

static bool set_attribute(const char *path, Span details) {
  static char value[XATTR_SIZE_MAX];
  const char *name = take_text(&details), *source = take_text(&details);
  ssize_t size = *source ? lgetxattr(source, name, value, sizeof value) : -1;
  if (size >= 0) return lsetxattr(path, name, value, (size_t)size, 0) == 0;
  /* A source that has been moved into place has brought its attributes along. */
  if (*source && errno != ENODATA) return errno == ENOENT;
  return lremovexattr(path, name) == 0 || errno == ENODATA || errno == EOPNOTSUPP;
}

static bool has_same_attribute(const char *path, Span details) {
  static char real[XATTR_SIZE_MAX], expected[XATTR_SIZE_MAX];
  const char *name = take_text(&details), *source = take_text(&details);
  ssize_t size = lgetxattr(path, name, real, sizeof real);
  bool is_same = size == lgetxattr(source, name, expected, sizeof expected) &&
                 (size < 0 || memcmp(real, expected, (size_t)size) == 0);
  errno = ESTALE;
  return is_same;
}

/* A file that the command has put out of reach keeps the time that it has. */
static bool backdate(const char *path, Span details) {
  struct stat other;
  if (lstat(take_text(&details), &other) < 0) return true;
  struct timespec time = other.st_mtim;
  if (take_number(&details) && time.tv_nsec > 0) time.tv_nsec--;
  utimensat(AT_FDCWD, path, (struct timespec[]){{.tv_nsec = UTIME_OMIT}, time}, AT_SYMLINK_NOFOLLOW);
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

/* Held until the commit ends. It waits only if the command can no longer run for real, and wait itself. */
static bool take_lock(const char *path, const char *how, Progress *progress) {
  bool writes = strcmp(how, "write") == 0, waits = progress->is_final;
  int file = open(path, (writes ? O_RDWR : O_RDONLY) | O_NONBLOCK | O_CLOEXEC);
  /* A new file that is complete may have its final, read-only mode already. */
  if (file < 0) return errno == EACCES && progress->is_final;
  file = make_private(file);
  if (file < 0) return false;
  progress->locks[progress->lock_count++] = file;
  if (strcmp(how, "flock") == 0) return flock(file, LOCK_EX | (waits ? 0 : LOCK_NB)) == 0;
  return fcntl(file, waits ? F_OFD_SETLKW : F_OFD_SETLK, &(struct flock){.l_type = writes ? F_WRLCK : F_RDLCK}) == 0;
}

static bool report_stamp(const char *path, Bytes *stamps) {
  struct stat info = {0};
  Bytes text = {0};
  lstat(path, &info);
  bytes_format(&text, "%llu:%lld:%lld%09ld:%lld%09ld", (unsigned long long)info.st_ino, (long long)info.st_size,
               (long long)info.st_mtim.tv_sec, info.st_mtim.tv_nsec, (long long)info.st_ctim.tv_sec, info.st_ctim.tv_nsec);
  put_text(stamps, path);
  put_list(stamps, &text);
  return true;
}

static bool apply(const Step *step, Progress *progress) {
  const char *path = step->path;
  Span details = step->details;
  if (writes_content(step)) return file_content_write(step->kind, path, details, &progress->stamping, &progress->has_begun);
  if (IS("mkdir") || IS("mkfifo")) return make_node(step);
  if (IS("symlink")) return symlink(take_text(&details), path) == 0;
  if (IS("link")) return link(take_text(&details), path) == 0;
  if (IS("rename")) return rename(take_text(&details), path) == 0;
  if (IS("unlink")) return unlink(path) == 0;
  if (IS("rmdir")) return remove_folder(path);
  if (IS("truncate")) return truncate(path, take_number(&details)) == 0;
  if (IS("reserve")) return reserve_space(path, take_number(&details));
  if (IS("chmod")) return chmod(path, (mode_t)take_number(&details)) == 0;
  if (IS("chown")) return change_owner(path, details);
  if (IS("touch")) return stamp_later(path, &progress->stamping);
  if (IS("times")) return set_times(path, details);
  if (IS("attribute")) return set_attribute(path, details);
  if (IS("expect-no-acl")) return lacks_acl(path);
  if (IS("expect-attribute")) return has_same_attribute(path, details);
  if (IS("backdate")) return backdate(path, details);
  if (IS("sync")) return sync_file(path);
  if (IS("lock")) return progress->lock_count < MOST_LOCKS && take_lock(path, take_text(&details), progress);
  if (IS("stamp")) return report_stamp(path, progress->stamps);
  errno = ENOSYS;
  return false;
}

static bool undo(const Step *step) {
  Span details = step->details;
  if (IS("rename")) return rename(step->path, take_text(&details)) == 0;
  if (IS("mkdir")) return rmdir(step->path) == 0;
  bool made_a_name = IS("create") || IS("mkfifo") || IS("symlink") || IS("link");
  return !made_a_name || unlink(step->path) == 0;
}

static bool undo_first(Span steps, size_t count) {
  Step *done = calloc(count + 1, sizeof *done);
  bool is_undone = done != NULL;
  for (size_t i = 0; is_undone && i < count; i++) done[i] = take_step(&steps);
  while (is_undone && count > 0) is_undone = undo(&done[--count]);
  free(done);
  return is_undone;
}

bool file_steps_check(Span steps, Bytes *why) {
  while (steps.len) {
    Step step = take_step(&steps);
    if (writes_content(&step) && !file_content_check(step.kind, step.path, step.details, why)) return false;
  }
  return true;
}

static CommitOutcome apply_all(Span steps, Progress *progress, Bytes *why) {
  size_t count = 0;
  for (Span rest = steps; rest.len; count++) {
    Step step = take_step(&rest);
    progress->has_begun = false;
    bool succeeded = apply(&step, progress);
    if (!step.can_undo && (succeeded || progress->has_begun)) progress->is_final = true;
    if (succeeded) continue;
    /* The real command will meet the same error, and say so itself. */
    failure(why, step.kind, step.path);
    return !progress->is_final && undo_first(steps, count + progress->has_begun) ? COMMIT_REFUSED : COMMIT_BROKEN;
  }
  return COMMIT_DONE;
}

CommitOutcome file_steps_apply(Span steps, Bytes *stamps, Bytes *why) {
  Progress progress = {.stamps = stamps};
  if (steps.len) clock_gettime(CLOCK_REALTIME, &progress.stamping.last);
  CommitOutcome outcome = apply_all(steps, &progress, why);
  while (progress.lock_count > 0) close(progress.locks[--progress.lock_count]);
  return outcome;
}
