#include "overlay-sandbox/sandbox.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/capability.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "overlay-sandbox/mirror.h"
#include "protocol/generated/mounts.h"
#include "protocol/generated/start.h"
#include "protocol/system.h"

#define PID_COUNTER "/proc/sys/kernel/ns_last_pid"
#define PROC_FLAGS (MS_NOSUID | MS_NODEV | MS_NOEXEC)

enum { READ_ONLY = 0x1, NO_DEVICES = 0x4 };

static int family_mounts = -1, family_run_dir = -1, own_run_dir = -1;
static bool rootless;

int sandbox_connect_to_daemon(void) {
  char path[32];
  snprintf(path, sizeof path, "/proc/self/fd/%d", family_run_dir);
  return connect_to_daemon(path);
}

int sandbox_run_dir(void) {
  return own_run_dir;
}

static bool set_capabilities(bool effective, bool permitted) {
  struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
  struct __user_cap_data_struct sets[2];
  if (!rootless) return true;
  if (syscall(SYS_capget, &header, sets) < 0) return false;
  for (size_t i = 0; i < COUNT(sets); i++) {
    if (!permitted) sets[i].permitted = 0;
    sets[i].effective = effective ? sets[i].permitted : 0;
  }
  return syscall(SYS_capset, &header, sets) == 0;
}

void sandbox_suspend_privileges(void) {
  set_capabilities(false, true);
}

void sandbox_resume_privileges(void) {
  set_capabilities(true, true);
}

void sandbox_drop_privileges(void) {
  set_capabilities(false, false);
}

static bool map_own_id(const char *file, unsigned id, Bytes *why) {
  char line[40];
  snprintf(line, sizeof line, "%u %u 1", id, id);
  return write_text_file(file, line) || failure(why, "write", file);
}

/* A command would lose its capabilities in a user namespace. Some serve only calls that are
 * barriers anyway, and desktop sessions give CAP_WAKE_ALARM to every process. */
static bool has_capabilities_to_lose(void) {
  static const int DISPENSABLE[] = {CAP_NET_BIND_SERVICE, CAP_NET_RAW, CAP_SYS_CHROOT,
                                    CAP_WAKE_ALARM};
  struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
  struct __user_cap_data_struct sets[2];
  if (syscall(SYS_capget, &header, sets) < 0) return true;
  for (size_t i = 0; i < COUNT(DISPENSABLE); i++) {
    sets[CAP_TO_INDEX(DISPENSABLE[i])].permitted &= ~CAP_TO_MASK(DISPENSABLE[i]);
  }
  return sets[0].permitted || sets[1].permitted;
}

static bool enter_user_namespace(Bytes *why) {
  uid_t uid = geteuid();
  gid_t gid = getegid();
  if (has_capabilities_to_lose()) return fail_because(why, CAPABILITIES_FAULT);
  if (unshare(CLONE_NEWUSER) < 0) return failure(why, "unshare", "user namespace");
  if (!set_capabilities(true, true)) return failure(why, "set", "capabilities");
  prctl(PR_SET_DUMPABLE, 1);
  if (!write_text_file("/proc/self/setgroups", "deny")) {
    return failure(why, "write", "/proc/self/setgroups");
  }
  return map_own_id("/proc/self/uid_map", uid, why) && map_own_id("/proc/self/gid_map", gid, why);
}

static const char *in_template(const char *path) {
  static char whole[PATH_MAX + 8];
  snprintf(whole, sizeof whole, "root%s", path);
  return whole;
}

/* A real path, by a way that also works from inside a sandbox if the current folder is the run
 * folder. */
static const char *outside(const char *path) {
  static char whole[PATH_MAX + 8];
  snprintf(whole, sizeof whole, "real%s", path);
  return whole;
}

/* A link to the root that climbs there. An absolute one would stop at the sandbox's root. */
static bool link_real_root(const char *run_dir, Bytes *why) {
  Bytes target = {0};
  for (const char *slash = run_dir; (slash = strchr(slash, '/')); slash++) {
    bytes_add(&target, "../", 3);
  }
  bool is_there =
      symlink(target.data, "real") == 0 || errno == EEXIST || failure(why, "fill", run_dir);
  bytes_free(&target);
  return is_there;
}

/* mount_setattr, which C libraries have only since 2.36. */
static bool change_mount(const char *path, unsigned flags, uint64_t set, uint64_t clear) {
  const struct {
    uint64_t set, clear, propagation, user_namespace;
  } attributes = {.set = set, .clear = clear};
  return syscall(SYS_mount_setattr, AT_FDCWD, path, flags, &attributes, sizeof attributes) == 0;
}

static bool restrict_mount(const char *path, unsigned flags, uint64_t restrictions) {
  return change_mount(path, flags, restrictions, 0);
}

static bool build_template(Bytes *why) {
  if (mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) < 0) {
    return failure(why, "make private", "/");
  }
  if (mount("/", "root", NULL, MS_BIND | MS_REC, NULL) < 0) return failure(why, "bind", "/");
  if (!restrict_mount("root", AT_RECURSIVE, READ_ONLY | NO_DEVICES)) {
    return failure(why, "make read-only", "/");
  }
  static const char *const DEVICES[] = HARMLESS_DEVICES;
  for (size_t i = 0; i < COUNT(DEVICES); i++) {
    const char *device = DEVICES[i];
    if (mount(device, in_template(device), NULL, MS_BIND, NULL) < 0) {
      if (errno != ENOENT) return failure(why, "bind", device);
    } else if (!restrict_mount(in_template(device), 0, READ_ONLY)) {
      return failure(why, "make read-only", device);
    }
  }
  /* A read-only overlay needs two lower layers, and neither may lie inside the other. */
  return mount("hs", "empty", "tmpfs", 0, "size=4k,mode=755") == 0 ||
         failure(why, "mount", "tmpfs");
}

/* Containers make /proc/sys read-only. Only the family sees this mount, and the template does not
 * have it. */
static bool expose_pid_counter(Bytes *why) {
  if (access(PID_COUNTER, W_OK) == 0) return true;
  if (errno != EROFS) return failure(why, "write", PID_COUNTER);
  return mount("proc", "/proc", "proc", PROC_FLAGS, NULL) == 0 || failure(why, "mount", "/proc");
}

bool sandbox_found_family(const char *run_dir, Bytes *why) {
  rootless = geteuid() != 0;
  if (rootless && !enter_user_namespace(why)) return false;
  if (unshare(CLONE_NEWNS | CLONE_NEWNET | CLONE_NEWPID) < 0) {
    return failure(why, "unshare", "namespaces");
  }
  if (chdir(run_dir) < 0) return failure(why, "enter", run_dir);
  if (!link_real_root(run_dir, why) || !build_template(why) || !expose_pid_counter(why)) {
    return false;
  }
  family_mounts = make_private(open("/proc/self/ns/mnt", O_RDONLY | O_CLOEXEC));
  family_run_dir = make_private(open(".", O_PATH | O_CLOEXEC));
  return (family_mounts >= 0 && family_run_dir >= 0) ||
         failure(why, "keep a descriptor for", "the mount namespace");
}

bool sandbox_leave(Bytes *why) {
  sandbox_resume_privileges();
  if (own_run_dir >= 0) close(own_run_dir);
  own_run_dir = -1;
  if (setns(family_mounts, CLONE_NEWNS) < 0) return failure(why, "rejoin", "mount namespace");
  return fchdir(family_run_dir) == 0 || failure(why, "enter", "the run folder");
}

/* An overlay's root shows the upper folder's attributes, so these must be the real folder's. */
static bool make_upper(const char *upper, const char *real, Bytes *why) {
  struct stat info;
  char acl[1024];
  if (stat(real, &info) < 0) return failure(why, "stat", real);
  if (mkdir(upper, 0700) < 0) return failure(why, "make", upper);
  if (!rootless && chown(upper, info.st_uid, info.st_gid) < 0) return failure(why, "chown", upper);
  if (chmod(upper, info.st_mode & 07777) < 0) return failure(why, "chmod", upper);
  ssize_t len = getxattr(real, "system.posix_acl_default", acl, sizeof acl);
  if (len > 0 && setxattr(upper, "system.posix_acl_default", acl, (size_t)len, 0) < 0) {
    return failure(why, "copy the ACL of", real);
  }
  return utimensat(AT_FDCWD, upper, (struct timespec[]){info.st_atim, info.st_mtim}, 0) == 0 ||
         failure(why, "set times of", upper);
}

static bool make_layer_folder(const char *path, const char *real, Bytes *why) {
  char names[4096], value[4096];
  if (!make_upper(path, real, why)) return false;
  ssize_t total = listxattr(real, names, sizeof names);
  for (const char *name = names; name < names + total; name += strlen(name) + 1) {
    if (strstr(name, ".overlay.") || strncmp(name, "security.", 9) == 0) continue;
    ssize_t len = getxattr(real, name, value, sizeof value);
    if (len < 0 || setxattr(path, name, value, (size_t)len, 0) < 0) {
      return failure(why, "copy the attributes of", real);
    }
  }
  return true;
}

/* A bind of a read-only mount is read-only too, and stays so. */
static bool bind_shared_entries(const char *proc) {
  char path[320];
  DIR *listing = opendir(proc);
  bool is_bound = listing != NULL;
  for (struct dirent *entry; is_bound && (entry = readdir(listing));) {
    if (entry->d_type == DT_LNK || entry->d_name[0] == '.' || isdigit(entry->d_name[0])) continue;
    snprintf(path, sizeof path, "%s/%s", proc, entry->d_name);
    is_bound = mount(path, path, NULL, MS_BIND, NULL) == 0;
  }
  if (listing) closedir(listing);
  return is_bound;
}

/* Only root could change anything there that is not a process's own. */
static bool open_proc(const char *path, Bytes *why) {
  char proc[32];
  snprintf(proc, sizeof proc, "root%s", path);
  bool is_safe = rootless || bind_shared_entries(proc);
  return (is_safe && change_mount(proc, 0, 0, READ_ONLY)) || failure(why, "open up", path);
}

static bool bind_read_only(const char *path, Bytes *why) {
  bool is_bound = mount(outside(path), in_template(path), NULL, MS_BIND | MS_REC, NULL) == 0;
  return (is_bound && restrict_mount(in_template(path), AT_RECURSIVE, READ_ONLY | NO_DEVICES)) ||
         failure(why, "bind", path);
}

/* For a FIFO that no overlay covers. It may be gone by now. */
static void mask_fifo(const char *path, const char *own) {
  struct stat info;
  if (lstat(path, &info) < 0 || mkfifo(own, 0600) < 0 || chmod(own, info.st_mode & 07777) < 0) {
    return;
  }
  mount(own, in_template(path), NULL, MS_BIND, NULL);
}

static bool mount_overlay(const MountOperation *operation, unsigned long flags) {
  flags |= MS_NODEV | (operation->noexec ? MS_NOEXEC : 0);
  return mount("hs", in_template(operation->path), "overlay", flags, operation->options) == 0;
}

static bool apply(const MountOperation *operation, Bytes *why) {
  const char *path = operation->path;
  switch (operation->kind) {
    case MOUNT_FOLDER:
      return (mkdir(path, 0700) == 0 && chmod(path, 0700) == 0) || failure(why, "make", path);
    case MOUNT_UPPER: return make_upper(path, operation->real, why);
    case MOUNT_LAYER_FOLDER: return make_layer_folder(path, operation->real, why);
    case MOUNT_WHITEOUT: return mknod(path, S_IFCHR, 0) == 0 || failure(why, "make", path);
    case MOUNT_OPEN_PROC: return open_proc(path, why);
    case MOUNT_OVERLAY:
      return mount_overlay(operation, 0) || failure(why, "mount an overlay on", path);
    case MOUNT_COVER:
      /* A folder that cannot be covered (it is gone, or closed to this user) stays read-only. */
      mount_overlay(operation, MS_RDONLY);
      return true;
    case MOUNT_BIND: return bind_read_only(path, why);
    case MOUNT_UNBIND:
      return umount2(in_template(path), MNT_DETACH) == 0 || failure(why, "unmount", path);
    case MOUNT_MASK: mask_fifo(path, operation->own); return true;
    case MOUNT_LINK: return link(operation->from, path) == 0 || failure(why, "make", path);
    case MOUNT_MIRROR_NAME:
    case MOUNT_MIRROR: return mirror_entry(operation, outside(""), why);
    case MOUNT_MIRROR_CONTENT: return mirror_content(path, outside(operation->real), why);
    case UNKNOWN_MOUNT_OPERATION: break;
  }
  return fail_because(why, "a mount operation is unknown");
}

static bool mount_proc(Bytes *why) {
  if (mount("proc", "root/proc", "proc", PROC_FLAGS, NULL) < 0) {
    return failure(why, "mount", "/proc");
  }
  return restrict_mount("root/proc", 0, READ_ONLY) || failure(why, "make read-only", "/proc");
}

bool sandbox_extend_template(Span operations, Bytes *why) {
  while (operations.len) {
    MountOperation operation = take_mount_operation(&operations);
    if (!apply(&operation, why)) return false;
  }
  return true;
}

bool sandbox_enter(Span operations, Bytes *why) {
  if (unshare(CLONE_NEWNS) < 0) return failure(why, "unshare", "mount namespace");
  if (!mount_proc(why) || !sandbox_extend_template(operations, why)) return false;
  own_run_dir = make_private(open(".", O_PATH | O_CLOEXEC));
  return (chroot("root") == 0 && chdir("/") == 0) || failure(why, "change root to", "the sandbox");
}

int sandbox_open_pid_counter(void) {
  return open(PID_COUNTER, O_WRONLY | O_CLOEXEC);
}

bool sandbox_choose_next_pid(int counter, int pid) {
  char text[16];
  int len = snprintf(text, sizeof text, "%d", pid - 1);
  return pwrite(counter, text, (size_t)len, 0) == len;
}
