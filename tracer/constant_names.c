#include "tracer/constant_names.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <linux/openat2.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <sys/stat.h>

#include "protocol/system.h"

typedef struct {
  unsigned value;
  char name[24];
} Name;
#define NAME(constant) {constant, #constant}

static const Name ACCESS_MODES[] = {NAME(O_RDONLY), NAME(O_WRONLY), NAME(O_RDWR), NAME(O_ACCMODE)};
static const Name OPEN_FLAGS[] = {NAME(O_CREAT),   NAME(O_EXCL),     NAME(O_NOCTTY),
                                  NAME(O_TRUNC),   NAME(O_APPEND),   NAME(O_NOFOLLOW),
                                  NAME(O_CLOEXEC), NAME(O_PATH),     NAME(O_TMPFILE),
                                  NAME(O_DSYNC),   NAME(O_DIRECTORY)};
static const Name RESOLVE_FLAGS[] = {NAME(RESOLVE_NO_XDEV), NAME(RESOLVE_NO_MAGICLINKS),
                                     NAME(RESOLVE_NO_SYMLINKS), NAME(RESOLVE_BENEATH),
                                     NAME(RESOLVE_IN_ROOT)};
static const Name AT_FLAGS[] = {NAME(AT_SYMLINK_NOFOLLOW), NAME(AT_REMOVEDIR),
                                NAME(AT_SYMLINK_FOLLOW)};
static const Name RENAME_FLAGS[] = {NAME(RENAME_NOREPLACE), NAME(RENAME_EXCHANGE),
                                    NAME(RENAME_WHITEOUT)};
static const Name PERMISSIONS[] = {NAME(R_OK), NAME(W_OK), NAME(X_OK)};
static const Name REQUESTS[] = {NAME(FICLONE), NAME(FICLONERANGE)};
static const Name CLONE_FLAGS[] = {NAME(CLONE_FS)};
static const Name STATX_FIELDS[] = {NAME(STATX_TYPE),  NAME(STATX_MODE),   NAME(STATX_NLINK),
                                    NAME(STATX_UID),   NAME(STATX_GID),    NAME(STATX_ATIME),
                                    NAME(STATX_MTIME), NAME(STATX_CTIME),  NAME(STATX_INO),
                                    NAME(STATX_SIZE),  NAME(STATX_BLOCKS), NAME(STATX_BTIME)};
static const Name FILE_TYPES[] = {NAME(S_IFREG), NAME(S_IFIFO), NAME(S_IFCHR), NAME(S_IFBLK),
                                  NAME(S_IFSOCK)};
static const Name SEEK_ORIGINS[] = {NAME(SEEK_SET), NAME(SEEK_CUR), NAME(SEEK_END)};
static const Name LOCK_COMMANDS[] = {NAME(F_GETLK),     NAME(F_SETLK),     NAME(F_SETLKW),
                                     NAME(F_OFD_GETLK), NAME(F_OFD_SETLK), NAME(F_OFD_SETLKW)};
static const Name SIGNALS[] = {
    NAME(SIGHUP),   NAME(SIGINT),  NAME(SIGQUIT), NAME(SIGILL),  NAME(SIGTRAP),   NAME(SIGABRT),
    NAME(SIGBUS),   NAME(SIGFPE),  NAME(SIGKILL), NAME(SIGUSR1), NAME(SIGSEGV),   NAME(SIGUSR2),
    NAME(SIGPIPE),  NAME(SIGALRM), NAME(SIGTERM), NAME(SIGCONT), NAME(SIGSTOP),   NAME(SIGTSTP),
    NAME(SIGTTIN),  NAME(SIGTTOU), NAME(SIGXCPU), NAME(SIGXFSZ), NAME(SIGVTALRM), NAME(SIGPROF),
    NAME(SIGWINCH), NAME(SIGIO),   NAME(SIGSYS),
};
static const Name ERRORS[] = {
    NAME(ENOENT),    NAME(EINVAL),     NAME(EEXIST), NAME(ENOTDIR),      NAME(EISDIR),
    NAME(EACCES),    NAME(EPERM),      NAME(ELOOP),  NAME(ENOTEMPTY),    NAME(ENOEXEC),
    NAME(ENODATA),   NAME(ERANGE),     NAME(ESPIPE), NAME(EBADF),        NAME(EROFS),
    NAME(EOVERFLOW), NAME(EOPNOTSUPP), NAME(EXDEV),  NAME(ENAMETOOLONG), NAME(ENOSPC),
    NAME(EDQUOT),    NAME(EIO),        NAME(ESTALE), NAME(ETXTBSY),      NAME(EBUSY),
    NAME(EAGAIN),    NAME(EINTR),      NAME(ENXIO),  NAME(ENODEV),       NAME(EMFILE),
    NAME(ENOMEM),    NAME(EFAULT),     NAME(EMLINK), NAME(EFBIG),        NAME(E2BIG),
    NAME(ESRCH),     NAME(ENOSYS),     NAME(ENOLCK),
};

/* A value without a name is shown as a number after `prefix`. */
static void add_one_of(Bytes *text, const Name *names, size_t count, unsigned value,
                       const char *prefix) {
  for (size_t i = 0; i < count; i++) {
    if (names[i].value == value) return bytes_format(text, "%s", names[i].name);
  }
  bytes_format(text, "%s%u", prefix, value);
}
#define ADD_ONE_OF(names, value, prefix) add_one_of(text, names, COUNT(names), value, prefix)

static void add_flags(Bytes *text, const Name *names, size_t count, unsigned value,
                      bool follows_a_name) {
  for (size_t i = 0; i < count; i++) {
    if ((value & names[i].value) != names[i].value) continue;
    bytes_format(text, "%s%s", follows_a_name ? "|" : "", names[i].name);
    follows_a_name = true;
  }
  if (!follows_a_name) bytes_add(text, "0", 1);
}
#define ADD_FLAGS(names, value) add_flags(text, names, COUNT(names), value, false)

void add_constant(Bytes *text, char letter, unsigned value) {
  switch (letter) {
    case 'O':
      ADD_ONE_OF(ACCESS_MODES, value & O_ACCMODE, "");
      return add_flags(text, OPEN_FLAGS, COUNT(OPEN_FLAGS), value, true);
    case 'A': return ADD_FLAGS(AT_FLAGS, value);
    case 'E': return ADD_FLAGS(RESOLVE_FLAGS, value);
    case 'R': return ADD_FLAGS(RENAME_FLAGS, value);
    case 'P': return ADD_FLAGS(PERMISSIONS, value);
    case 'C': return ADD_FLAGS(CLONE_FLAGS, value);
    case 'X': return ADD_FLAGS(STATX_FIELDS, value);
    case 'T':
      ADD_ONE_OF(FILE_TYPES, value & S_IFMT, "");
      return bytes_format(text, "|0%o", value & 07777);
    case 'W': return ADD_ONE_OF(SEEK_ORIGINS, value, "");
    case 'L': return ADD_ONE_OF(LOCK_COMMANDS, value, "");
    case 'I': return ADD_ONE_OF(REQUESTS, value, "");
    case 'G': return add_signal_name(text, (int)value);
  }
}

void add_signal_name(Bytes *text, int signal) {
  ADD_ONE_OF(SIGNALS, (unsigned)signal, "SIG");
}

void add_error_name(Bytes *text, int error) {
  ADD_ONE_OF(ERRORS, (unsigned)error, "E");
}
