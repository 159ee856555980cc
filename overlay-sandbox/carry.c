#include "overlay-sandbox/carry.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "protocol/copy.h"
#include "protocol/generated/carry.h"
#include "protocol/system.h"

static bool make_folder(const char *path) {
  if (mkdir(path, 0700) < 0) return false;
  removexattr(path, "system.posix_acl_default");
  removexattr(path, "system.posix_acl_access");
  return chmod(path, 0700) == 0;
}

static bool describe(const char *path, const CarryStep *step, bool is_link) {
  struct timespec times[] = {timespec_of(step->accessed), timespec_of(step->modified)};
  /* An ordinary user's sandbox has had no other owner to give it either. */
  if (lchown(path, (uid_t)step->uid, (gid_t)step->gid) < 0 && geteuid() == 0) return false;
  if (!is_link && chmod(path, (mode_t)step->mode) < 0) return false;
  return utimensat(AT_FDCWD, path, times, AT_SYMLINK_NOFOLLOW) == 0;
}

static bool make_file(const char *path, const CarryStep *step) {
  int from = *step->from ? open(step->from, O_RDONLY | O_NOFOLLOW | O_CLOEXEC) : -1;
  if (*step->from && from < 0) return false;
  int to = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  bool is_made =
      to >= 0 && (from < 0 ? ftruncate(to, step->size) == 0 : copy_keeping_holes(from, to));
  return close_both(from, to, is_made);
}

/* Under another name first, since a sandbox may be showing the hollow file that this replaces. */
static bool make(const CarryStep *step, const char *spare) {
  if (step->may_move && rename(step->from, step->path) == 0) return true;
  bool is_link = strcmp(step->file_kind, "symlink") == 0, is_made;
  if (is_link) {
    is_made = symlink(step->target, spare) == 0;
  } else {
    is_made =
        strcmp(step->file_kind, "fifo") == 0 ? mkfifo(spare, 0600) == 0 : make_file(spare, step);
  }
  return is_made && describe(spare, step, is_link) && rename(spare, step->path) == 0;
}

static bool lacks_attributes(const char *path) {
  static char names[XATTR_LIST_MAX];
  ssize_t len = llistxattr(path, names, sizeof names);
  errno = EOPNOTSUPP;
  for (const char *name = names; name < names + len; name += strlen(name) + 1) {
    if (!strstr(name, ".overlay.") && strcmp(name, "security.selinux") != 0) return false;
  }
  return true;
}

static bool lacks_origin(const char *path) {
  bool has_origin = lgetxattr(path, "user.overlay.origin", NULL, 0) >= 0;
  errno = ESTALE;
  return !has_origin;
}

static bool carry(const CarryStep *step, const char *spare) {
  const char *path = step->path;
  switch (step->kind) {
    case CARRY_FOLDER: return make_folder(path);
    case CARRY_DESCRIBE: return describe(path, step, false);
    case CARRY_OPAQUE: return setxattr(path, "user.overlay.opaque", "y", 1, 0) == 0;
    case CARRY_WHITEOUT: return mknod(path, S_IFCHR, 0) == 0;
    case CARRY_MAKE: return make(step, spare);
    case CARRY_EXPECT_NO_ORIGIN: return lacks_origin(path);
    case CARRY_EXPECT_NO_ATTRIBUTES: return lacks_attributes(path);
    case UNKNOWN_CARRY_STEP: break;
  }
  errno = ENOSYS;
  return false;
}

bool carry_all(Span steps, Bytes *why) {
  const char *spare = take_text(&steps);
  for (Span rest = take_span(&steps); rest.len;) {
    CarryStep step = take_carry_step(&rest);
    if (carry(&step, spare)) continue;
    failure(why, kind_name(CARRY_STEP_NAMES, step.kind), step.path);
    unlink(spare);
    return false;
  }
  return true;
}
