#include "executor/commit/file_content.h"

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

static bool write_and_close(int to, const FileStep *step, Stamping *stamping) {
  int from = open(step->source, O_RDONLY | O_CLOEXEC);
  bool is_written = from >= 0 && lseek(from, step->offset, SEEK_SET) >= 0;
  if (is_written) {
    is_written = step->kind == STEP_PATCH ? copy_bytes(from, to, step->length)
                                          : copy_keeping_holes(from, to);
  }
  /* Not every file system lets a time be set, and the write has given it one anyway. */
  if (is_written && step->is_later) stamp_written(to, stamping);
  return close_both(from, to, is_written && (!step->syncs || fdatasync(to) == 0));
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
static bool move_into_place(const FileStep *step, Stamping *stamping) {
  const char *path = step->path;
  struct stat info;
  /* A second name in the sandbox would stay one of the real file's. */
  if (lstat(step->source, &info) < 0 || info.st_nlink > 1) return false;
  if (!inherits_alike(step->source, path)) return false;
  remove_overlay_attributes(step->source);
  if (!stamp_later(step->source, stamping) || link(step->source, path) < 0) return false;
  if (unlink(step->source) < 0) {
    unlink(path);
    return false;
  }
  int file = open(path, O_WRONLY | O_CLOEXEC);
  if (file >= 0 && step->syncs) fdatasync(file);
  if (file >= 0) close(file);
  return true;
}

/* The file gets its name only when it is complete. False if the file system has no files without
 * names. */
static bool create_whole(const FileStep *step, Stamping *stamping) {
  const char *path = step->path;
  Bytes folder = {0};
  char own_link[32];
  int file = open(folder_of(path, &folder), O_TMPFILE | O_WRONLY | O_CLOEXEC, (mode_t)step->mode);
  bytes_free(&folder);
  snprintf(own_link, sizeof own_link, "/proc/self/fd/%d", file);
  bool is_made = file >= 0 && write_and_close(dup(file), step, stamping) &&
                 linkat(AT_FDCWD, own_link, AT_FDCWD, path, AT_SYMLINK_FOLLOW) == 0;
  if (file >= 0) close(file);
  return is_made;
}

static bool create(const FileStep *step, Stamping *stamping, bool *has_begun) {
  mode_t own_mask = umask((mode_t)step->umask);
  bool is_done = false;
  if (strcmp(step->how, "move") == 0) is_done = move_into_place(step, stamping);
  if (strcmp(step->how, "whole") == 0) is_done = create_whole(step, stamping);
  /* Watchers would take the close of a file that is open for writing as a sign that it is
   * complete. */
  bool stays_empty = strcmp(step->how, "empty") == 0;
  int flags = (stays_empty ? O_RDONLY : O_WRONLY) | O_CREAT | O_EXCL | O_CLOEXEC;
  int file = is_done ? -1 : open(step->path, flags, (mode_t)step->mode);
  umask(own_mask);
  *has_begun = is_done || file >= 0;
  if (is_done) return true;
  if (stays_empty) return close_both(file, -1, file >= 0);
  return file >= 0 && write_and_close(file, step, stamping);
}

static int flags_of(FileStepKind kind) {
  int flags = O_WRONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC;
  if (kind == STEP_OVERWRITE) flags |= O_TRUNC;
  if (kind == STEP_APPEND) flags |= O_APPEND;
  return flags;
}

bool file_content_write(const FileStep *step, Stamping *stamping, bool *has_begun) {
  if (step->kind == STEP_CREATE) return create(step, stamping, has_begun);
  int file = open(step->path, flags_of(step->kind));
  *has_begun = file >= 0;
  if (file < 0) return false;
  if (step->kind == STEP_PATCH) lseek(file, step->offset, SEEK_SET);
  return write_and_close(file, step, stamping);
}

static bool is_running(const char *program) {
  int file = open(program, O_WRONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
  if (file >= 0) close(file);
  return file < 0 && errno == ETXTBSY;
}

bool file_content_check(const FileStep *step, Bytes *why) {
  if (faccessat(AT_FDCWD, step->source, R_OK, AT_EACCESS) < 0) {
    return failure(why, "open", step->source);
  }
  /* Only opening a program tells whether it is running, and so closed to writing. */
  bool changes_program = step->kind != STEP_CREATE && access(step->path, X_OK) == 0;
  if (changes_program && is_running(step->path)) return failure(why, "open", step->path);
  /* The daemon took it for new, but it began as a copy of a file that had gone by the time the
   * trace was read. */
  bool is_secretly_a_copy =
      step->is_new && lgetxattr(step->source, OVERLAY_ATTRIBUTE "origin", NULL, 0) >= 0;
  if (is_secretly_a_copy) bytes_format(why, "%s was removed meanwhile", step->path);
  return !is_secretly_a_copy;
}
