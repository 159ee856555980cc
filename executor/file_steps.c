#include "executor/file_steps.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "protocol/copy.h"
#include "protocol/system.h"

#define OVERLAY_ATTRIBUTE "user.overlay."
/* On a kernel with coarse time stamps, a commit waits this often for the clock to move on. */
#define MOST_CLOCK_WAITS 20

typedef struct {
  Bytes *stamps;
  struct timespec last_touch;
  int clock_waits;
} Progress;

static bool copy_content(const char *source, const char *path, int flags) {
  int from = open(source, O_RDONLY | O_CLOEXEC);
  int to = from < 0 ? -1 : open(path, O_WRONLY | O_CLOEXEC | O_NOFOLLOW | flags, 0600);
  off_t size = to < 0 ? -1 : lseek(from, 0, SEEK_END);
  bool copied = size >= 0 && lseek(from, 0, SEEK_SET) == 0 && (flags & O_APPEND ? copy_bytes(from, to, size) : copy_keeping_holes(from, to));
  return close_both(from, to, copied);
}

/* With `path`, copies a file's extended attributes there. Without, removes those that overlayfs added. */
static void pass_on_attributes(const char *source, const char *path) {
  static char names[XATTR_LIST_MAX], value[XATTR_SIZE_MAX];
  ssize_t len = llistxattr(source, names, sizeof names);
  for (const char *name = names; name < names + len; name += strlen(name) + 1) {
    bool overlays_own = strncmp(name, OVERLAY_ATTRIBUTE, strlen(OVERLAY_ATTRIBUTE)) == 0;
    if (overlays_own && !path) lremovexattr(source, name);
    ssize_t size = !overlays_own && path ? lgetxattr(source, name, value, sizeof value) : -1;
    if (size >= 0) lsetxattr(path, name, value, (size_t)size, 0);
  }
}

static bool copy_entry(const char *source, const char *path) {
  struct stat info;
  char target[PATH_MAX] = "";
  if (lstat(source, &info) < 0) return false;
  if (S_ISLNK(info.st_mode) && (readlink(source, target, sizeof target - 1) < 0 || symlink(target, path) < 0)) return false;
  if (S_ISFIFO(info.st_mode) && mkfifo(path, 0600) < 0) return false;
  if (S_ISREG(info.st_mode) && !copy_content(source, path, O_CREAT | O_EXCL)) return false;
  pass_on_attributes(source, path);
  /* A file system without owners or modes ignores them for the command too. */
  if (lchown(path, info.st_uid, info.st_gid) < 0 && errno == ENOENT) return false;
  if (!S_ISLNK(info.st_mode)) chmod(path, info.st_mode & 07777);
  utimensat(AT_FDCWD, path, (struct timespec[]){info.st_atim, info.st_mtim}, AT_SYMLINK_NOFOLLOW);
  return true;
}

static bool place(const char *source, const char *path, bool replaces) {
  pass_on_attributes(source, NULL);
  if (renameat2(AT_FDCWD, source, AT_FDCWD, path, replaces ? 0 : RENAME_NOREPLACE) == 0) return true;
  if (errno != EXDEV && errno != EINVAL) return false;
  if (!replaces) return copy_entry(source, path);
  Bytes beside = {0};
  bytes_format(&beside, "%.*s/.hs-%d", (int)(strrchr(path, '/') - path), path, getpid());
  bool placed = copy_entry(source, beside.data) && rename(beside.data, path) == 0;
  int error = errno;
  if (!placed) unlink(beside.data);
  bytes_free(&beside);
  errno = error;
  return placed;
}

static bool is_after(struct timespec a, struct timespec b) { return a.tv_sec > b.tv_sec || (a.tv_sec == b.tv_sec && a.tv_nsec > b.tv_nsec); }

/* Stamps a file with the present, later than the one before. Asking for its times first makes newer kernels exact. */
static bool touch(const char *path, Progress *progress) {
  struct stat info;
  for (;;) {
    if (lstat(path, &info) < 0 || utimensat(AT_FDCWD, path, NULL, AT_SYMLINK_NOFOLLOW) < 0 || lstat(path, &info) < 0) return false;
    if (is_after(info.st_mtim, progress->last_touch) || progress->clock_waits++ >= MOST_CLOCK_WAITS) break;
    sleep_us(500);
  }
  progress->last_touch = info.st_mtim;
  return true;
}

static bool set_times(const char *path, struct timespec accessed, struct timespec modified) {
  return utimensat(AT_FDCWD, path, (struct timespec[]){accessed, modified}, AT_SYMLINK_NOFOLLOW) == 0;
}

static bool stamp(const char *path, Bytes *stamps) {
  struct stat info = {0};
  Bytes text = {0};
  lstat(path, &info);
  bytes_format(&text, "%llu:%lld:%lld%09ld:%lld%09ld", (unsigned long long)info.st_ino, (long long)info.st_size,
               (long long)info.st_mtim.tv_sec, info.st_mtim.tv_nsec, (long long)info.st_ctim.tv_sec, info.st_ctim.tv_nsec);
  put_text(stamps, path);
  put_list(stamps, &text);
  return true;
}

static bool apply(const char *kind, const char *path, Span step, Progress *progress) {
#define IS(name) (strcmp(kind, name) == 0)
  if (IS("write")) return copy_content(take_text(&step), path, O_TRUNC);
  if (IS("append")) return copy_content(take_text(&step), path, O_APPEND);
  if (IS("mkdir")) return mkdir(path, (mode_t)take_number(&step)) == 0;
  if (IS("unlink")) return unlink(path) == 0;
  if (IS("rmdir")) return rmdir(path) == 0;
  if (IS("rename")) return rename(take_text(&step), path) == 0;
  if (IS("link")) return link(take_text(&step), path) == 0;
  if (IS("chmod")) return chmod(path, (mode_t)take_number(&step)) == 0;
  if (IS("touch")) return touch(path, progress);
  if (IS("touch-alike")) return set_times(path, progress->last_touch, progress->last_touch);
  if (IS("stamp")) return stamp(path, progress->stamps);
  if (IS("create") || IS("replace")) return place(take_text(&step), path, IS("replace"));
  if (IS("chown")) {
    uid_t owner = (uid_t)take_number(&step);
    return lchown(path, owner, (gid_t)take_number(&step)) == 0;
  }
  if (IS("times")) {
    struct timespec accessed = take_time(&step);
    return set_times(path, accessed, take_time(&step));
  }
  if (IS("sync")) {
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    return close_both(fd, -1, fd < 0 || fsync(fd) == 0 || errno == EINVAL);
  }
#undef IS
  errno = ENOSYS;
  return false;
}

static bool can_open(const char *path, int flags, Bytes *why) {
  int fd = open(path, flags | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
  return fd >= 0 ? close(fd) == 0 : failure(why, "open", path);
}

bool file_steps_check(Span steps, Bytes *why) {
  while (steps.len) {
    Span step = take_span(&steps);
    const char *kind = take_text(&step), *path = take_text(&step), *source = take_text(&step);
    struct stat info;
    bool in_place = strcmp(kind, "write") == 0 || strcmp(kind, "append") == 0;
    if (!in_place && strcmp(kind, "create") != 0 && strcmp(kind, "replace") != 0) continue;
    if (lstat(source, &info) < 0) return failure(why, "find", source);
    if (S_ISREG(info.st_mode) && !can_open(source, O_RDONLY, why)) return false;
    /* The daemon took it for new, but it began as a copy of a file that had gone by the time the trace was read. */
    if (take_number(&step) && lgetxattr(source, OVERLAY_ATTRIBUTE "origin", NULL, 0) >= 0) return bytes_format(why, "%s was removed meanwhile", path), false;
    if (in_place && !can_open(path, O_WRONLY | (strcmp(kind, "append") == 0 ? O_APPEND : 0), why)) return false;
  }
  return true;
}

CommitOutcome file_steps_apply(Span steps, Bytes *stamps, Bytes *why) {
  Progress progress = {.stamps = stamps};
  if (steps.len) clock_gettime(CLOCK_REALTIME, &progress.last_touch);
  for (bool first = true; steps.len; first = false) {
    Span step = take_span(&steps);
    const char *kind = take_text(&step), *path = take_text(&step);
    if (apply(kind, path, step, &progress)) continue;
    /* Another process got there first, as with a lock. Other errors may come in the middle of a step. */
    bool lost_race = errno == EEXIST || errno == ENOENT || errno == EACCES || errno == EPERM || errno == EROFS;
    failure(why, kind, path);
    return first && lost_race ? COMMIT_REFUSED : COMMIT_BROKEN;
  }
  return COMMIT_DONE;
}
