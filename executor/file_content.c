#include "executor/file_content.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/limits.h>
#include <stdio.h>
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
  const char *source;
  bool is_later, syncs;
  off_t offset;
} Writing;

static Writing take_writing(Span *details) {
  Writing writing = {.source = take_text(details)};
  writing.is_later = take_number(details);
  writing.syncs = take_number(details);
  writing.offset = take_number(details);
  return writing;
}

static bool is_after(struct timespec a, struct timespec b) {
  return a.tv_sec > b.tv_sec || (a.tv_sec == b.tv_sec && a.tv_nsec > b.tv_nsec);
}

/* By descriptor, or by name if that is -1. Asking for a file's times first makes newer kernels exact. */
static bool keep_order(int file, const char *path, bool is_stamped, Stamping *stamping) {
  struct stat info;
  for (;; is_stamped = true) {
    if ((file < 0 ? lstat(path, &info) : fstat(file, &info)) < 0) return false;
    bool is_in_order = is_after(info.st_mtim, stamping->last) || stamping->waits >= MOST_CLOCK_WAITS;
    if (is_stamped && is_in_order) break;
    if (is_stamped && stamping->waits++ % 2) sleep_us(1000);
    if ((file < 0 ? utimensat(AT_FDCWD, path, NULL, AT_SYMLINK_NOFOLLOW) : futimens(file, NULL)) < 0) return false;
  }
  stamping->last = info.st_mtim;
  return true;
}

bool stamp_later(const char *path, Stamping *stamping) { return keep_order(-1, path, false, stamping); }

/* A negative length is all the rest. */
static bool write_and_close(int to, const Writing *writing, off_t length, Stamping *stamping) {
  int from = open(writing->source, O_RDONLY | O_CLOEXEC);
  bool is_written = from >= 0 && lseek(from, writing->offset, SEEK_SET) >= 0;
  is_written = is_written && (length < 0 ? copy_keeping_holes(from, to) : copy_bytes(from, to, length));
  /* Not every file system lets a time be set, and the write has given it one anyway. */
  if (is_written && writing->is_later) keep_order(to, NULL, true, stamping);
  return close_both(from, to, is_written && (!writing->syncs || fdatasync(to) == 0));
}

static char *folder_of(const char *path, Bytes *folder) {
  bytes_format(folder, "%.*s/", (int)(strrchr(path, '/') - path), path);
  return folder->data;
}

/* Whether the sandbox's file has the group and the ACL that one made at `path` would get. */
static bool inherits_alike(const char *source, const char *path) {
  Bytes folder = {0};
  struct stat file, parent;
  bool is_alike = lstat(source, &file) == 0 && stat(folder_of(path, &folder), &parent) == 0 &&
                  file.st_gid == (parent.st_mode & S_ISGID ? parent.st_gid : getegid()) &&
                  getxattr(folder.data, "system.posix_acl_default", NULL, 0) <= 0 &&
                  lgetxattr(source, "system.posix_acl_access", NULL, 0) <= 0;
  bytes_free(&folder);
  return is_alike;
}

static void remove_overlay_attributes(const char *path) {
  static char names[XATTR_LIST_MAX];
  ssize_t len = llistxattr(path, names, sizeof names);
  for (const char *name = names; name < names + len; name += strlen(name) + 1) {
    if (strncmp(name, OVERLAY_ATTRIBUTE, strlen(OVERLAY_ATTRIBUTE)) == 0) lremovexattr(path, name);
  }
}

/* A link, not a rename, so that those who watch the folder see a file created, and then closed. */
static bool move_into_place(const char *path, const Writing *writing, Stamping *stamping) {
  struct stat info;
  /* A second name in the sandbox would stay one of the real file's. */
  if (lstat(writing->source, &info) < 0 || info.st_nlink > 1 || !inherits_alike(writing->source, path)) return false;
  remove_overlay_attributes(writing->source);
  if (!stamp_later(writing->source, stamping) || link(writing->source, path) < 0) return false;
  if (unlink(writing->source) < 0) return unlink(path), false;
  int file = open(path, O_WRONLY | O_CLOEXEC);
  if (file >= 0 && writing->syncs) fdatasync(file);
  if (file >= 0) close(file);
  return true;
}

/* The file gets its name only when it is complete. False if the file system has no files without names. */
static bool create_whole(const char *path, mode_t mode, const Writing *writing, Stamping *stamping) {
  Bytes folder = {0};
  char own_link[32];
  int file = open(folder_of(path, &folder), O_TMPFILE | O_WRONLY | O_CLOEXEC, mode);
  bytes_free(&folder);
  snprintf(own_link, sizeof own_link, "/proc/self/fd/%d", file);
  bool is_made = file >= 0 && write_and_close(dup(file), writing, -1, stamping) &&
                 linkat(AT_FDCWD, own_link, AT_FDCWD, path, AT_SYMLINK_FOLLOW) == 0;
  if (file >= 0) close(file);
  return is_made;
}

static bool create(const char *path, const Writing *writing, Span details, Stamping *stamping, bool *has_begun) {
  take_number(&details);
  const char *how = take_text(&details);
  mode_t mode = (mode_t)take_number(&details), own_mask = umask((mode_t)take_number(&details));
  bool is_done = (strcmp(how, "move") == 0 && move_into_place(path, writing, stamping)) ||
                 (strcmp(how, "whole") == 0 && create_whole(path, mode, writing, stamping));
  /* Watchers would take the close of a file that is open for writing as a sign that it is complete. */
  bool stays_empty = strcmp(how, "empty") == 0;
  int file = is_done ? -1 : open(path, (stays_empty ? O_RDONLY : O_WRONLY) | O_CREAT | O_EXCL | O_CLOEXEC, mode);
  umask(own_mask);
  *has_begun = is_done || file >= 0;
  if (stays_empty) return close_both(file, -1, file >= 0);
  return is_done || (file >= 0 && write_and_close(file, writing, -1, stamping));
}

static int flags_of(const char *kind) {
  int flags = strcmp(kind, "overwrite") == 0 ? O_TRUNC : strcmp(kind, "append") == 0 ? O_APPEND : 0;
  return flags | O_WRONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC;
}

bool file_content_write(const char *kind, const char *path, Span details, Stamping *stamping, bool *has_begun) {
  Writing writing = take_writing(&details);
  if (strcmp(kind, "create") == 0) return create(path, &writing, details, stamping, has_begun);
  bool patches = strcmp(kind, "patch") == 0;
  int file = open(path, flags_of(kind));
  *has_begun = file >= 0;
  if (file < 0) return false;
  if (patches) lseek(file, writing.offset, SEEK_SET);
  return write_and_close(file, &writing, patches ? take_number(&details) : -1, stamping);
}

static bool is_running(const char *program) {
  int file = open(program, O_WRONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
  if (file >= 0) close(file);
  return file < 0 && errno == ETXTBSY;
}

bool file_content_check(const char *kind, const char *path, Span details, Bytes *why) {
  Writing writing = take_writing(&details);
  if (faccessat(AT_FDCWD, writing.source, R_OK, AT_EACCESS) < 0) return failure(why, "open", writing.source);
  /* Only opening a program tells whether it is running, and so closed to writing. */
  if (strcmp(kind, "create") != 0 && access(path, X_OK) == 0 && is_running(path)) return failure(why, "open", path);
  /* The daemon took it for new, but it began as a copy of a file that had gone by the time the trace was read. */
  bool is_new = strcmp(kind, "create") == 0 && take_number(&details);
  if (!is_new || lgetxattr(writing.source, OVERLAY_ATTRIBUTE "origin", NULL, 0) < 0) return true;
  bytes_format(why, "%s was removed meanwhile", path);
  return false;
}
