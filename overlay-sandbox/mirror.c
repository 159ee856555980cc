#include "overlay-sandbox/mirror.h"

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

static bool set_times(const char *path, struct timespec accessed, struct timespec modified) {
  return utimensat(AT_FDCWD, path, (struct timespec[]){accessed, modified}, AT_SYMLINK_NOFOLLOW) ==
         0;
}

static bool make_node(const char *path, const char *kind, const char *target, off_t size) {
  if (strcmp(kind, "symlink") == 0) return symlink(target, path) == 0;
  if (strcmp(kind, "fifo") == 0) return mkfifo(path, 0600) == 0;
  int file = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  return close_both(-1, file, file >= 0 && ftruncate(file, size) == 0);
}

/* A listing may have made the entry already, knowing only its kind. It has to keep its place in the
 * folder, since a program that is still reading that listing would otherwise meet it twice, or
 * never. */
static bool make(const char *path, const char *kind, const char *target, off_t size) {
  if (strcmp(kind, "folder") == 0) return mkdir(path, 0700) == 0 || errno == EEXIST;
  if (make_node(path, kind, target, size)) return true;
  if (errno != EEXIST) return false;
  Bytes spare = {0};
  bytes_format(&spare, "%.*s/spare", (int)strcspn(path, "/"), path);
  bool is_made = make_node(spare.data, kind, target, size) && rename(spare.data, path) == 0;
  bytes_free(&spare);
  return is_made;
}

/* Those that a local disk knows. A user namespace refuses some, as it would in a copy-up. */
static void copy_attributes(const char *real, const char *path) {
  static char names[XATTR_LIST_MAX], value[XATTR_SIZE_MAX];
  ssize_t len = llistxattr(real, names, sizeof names);
  for (const char *name = names; name < names + len; name += strlen(name) + 1) {
    bool is_known_locally = strncmp(name, "user.", 5) == 0 || strstr(name, "posix_acl");
    if (!is_known_locally || strstr(name, ".overlay.")) continue;
    ssize_t size = lgetxattr(real, name, value, sizeof value);
    if (size >= 0) lsetxattr(path, name, value, (size_t)size, 0);
  }
}

static bool describe(const MountOperation *entry, const char *real_root) {
  const char *path = entry->path;
  bool is_link = strcmp(entry->file_kind, "symlink") == 0;
  Bytes real = {0};
  bytes_format(&real, "%s%s", real_root, entry->real);
  /* An ordinary user's sandbox has no other owner to give it. */
  bool is_owned =
      lchown(path, (uid_t)entry->uid, (gid_t)entry->gid) == 0 || errno == EINVAL || errno == EPERM;
  if (!is_link) copy_attributes(real.data, path);
  bytes_free(&real);
  if (!is_owned) return false;
  if (!is_link && chmod(path, (mode_t)entry->mode) < 0) return false;
  return set_times(path, timespec_of(entry->accessed), timespec_of(entry->modified));
}

static bool make_entry(const MountOperation *entry, const char *real_root) {
  /* A link must point somewhere, even if only its name is known. */
  if (entry->kind == MOUNT_MIRROR_NAME) return make(entry->path, entry->file_kind, ".", 0);
  return make(entry->path, entry->file_kind, entry->target, entry->size) &&
         describe(entry, real_root);
}

bool mirror_entry(const MountOperation *entry, const char *real_root, Bytes *why) {
  const char *path = entry->path;
  Bytes folder = {0};
  struct stat before;
  bytes_add(&folder, path, (size_t)(strrchr(path, '/') - path));
  bool is_made = stat(folder.data, &before) == 0 && make_entry(entry, real_root) &&
                 set_times(folder.data, before.st_atim, before.st_mtim);
  bytes_free(&folder);
  return is_made || failure(why, "make", path);
}

bool mirror_content(const char *path, const char *real, Bytes *why) {
  struct stat before;
  int from = open(real, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
  int to = from < 0 ? -1 : open(path, O_WRONLY | O_NOFOLLOW | O_CLOEXEC);
  bool is_copied = to >= 0 && fstat(to, &before) == 0 && copy_bytes(from, to, before.st_size);
  return (close_both(from, to, is_copied) && set_times(path, before.st_atim, before.st_mtim)) ||
         failure(why, "copy", real);
}
