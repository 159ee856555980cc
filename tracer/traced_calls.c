#include "tracer/traced_calls.h"

#include "protocol/system.h"

#define CALL(name, shape) {SYS_##name, #name, shape, RETURNS_NUMBER, STOPS_ALWAYS}
#define OPENING(name, shape) {SYS_##name, #name, shape, RETURNS_DESCRIPTOR, STOPS_ALWAYS}
#define SOMETIMES(stop, name, shape) {SYS_##name, #name, shape, RETURNS_NUMBER, stop}

const TracedCall TRACED_CALLS[] = {
    OPENING(openat, "dsOm"),
    SOMETIMES(STOPS_BY_ARGUMENT, newfstatat, "ds_A"),
    SOMETIMES(STOPS_BY_ARGUMENT, statx, "dsAX"),
    CALL(faccessat, "ds"),
    CALL(faccessat2, "ds_A"),
    CALL(readlinkat, "ds"),
    CALL(statfs, "s"),
    CALL(getdents64, "d"),
    CALL(execve, "sv"),
    CALL(execveat, "dsv_A"),
    CALL(chdir, "s"),
    CALL(fchdir, "d"),
    CALL(mkdirat, "dsm"),
    CALL(mknodat, "dsT"),
    CALL(symlinkat, "sds"),
    CALL(linkat, "dsdsA"),
    CALL(unlinkat, "dsA"),
    CALL(renameat, "dsds"),
    CALL(renameat2, "dsdsR"),
    CALL(truncate, "sl"),
    CALL(fchmod, "dm"),
    CALL(fchmodat, "dsm"),
    CALL(fchown, "dii"),
    CALL(fchownat, "dsiiA"),
    CALL(utimensat, "ds_A"),
    CALL(getxattr, "ss"),
    CALL(lgetxattr, "ss"),
    CALL(listxattr, "s"),
    CALL(llistxattr, "s"),
    CALL(setxattr, "ss_l"),
    CALL(lsetxattr, "ss_l"),
    CALL(fsetxattr, "ds_l"),
    CALL(removexattr, "ss"),
    CALL(lremovexattr, "ss"),
    CALL(fremovexattr, "ds"),
    CALL(flock, "d"),
    SOMETIMES(STOPS_BY_ARGUMENT, fcntl, "dL"),
    CALL(fsync, "d"),
    CALL(fdatasync, "d"),
    SOMETIMES(STOPS_AS_SEEK, lseek, "dlW"),
    SOMETIMES(STOPS_AS_SEEK, ftruncate, "dl"),
    SOMETIMES(STOPS_AS_SEEK, pwrite64, "d"),
    SOMETIMES(STOPS_BY_ARGUMENT, clone, "C"),
    SOMETIMES(STOPS_AS_SIGNAL, kill, "iG"),
    SOMETIMES(STOPS_AS_SIGNAL, tkill, "iG"),
    SOMETIMES(STOPS_AS_SIGNAL, tgkill, "iiG"),
    CALL(setuid, "i"),
    CALL(setgid, "i"),
    CALL(setreuid, "ii"),
    CALL(setregid, "ii"),
    CALL(setresuid, "iii"),
    CALL(setresgid, "iii"),
#ifdef __x86_64__
    OPENING(open, "sOm"),
    OPENING(creat, "sm"),
    CALL(stat, "s"),
    CALL(lstat, "s"),
    CALL(access, "s"),
    CALL(readlink, "s"),
    CALL(getdents, "d"),
    CALL(mkdir, "sm"),
    CALL(mknod, "sT"),
    CALL(symlink, "ss"),
    CALL(link, "ss"),
    CALL(unlink, "s"),
    CALL(rmdir, "s"),
    CALL(rename, "ss"),
    CALL(chmod, "sm"),
    CALL(chown, "sii"),
    CALL(lchown, "sii"),
    CALL(utime, "s"),
    CALL(utimes, "s"),
    CALL(futimesat, "ds"),
    CALL(fork, ""),
    CALL(vfork, ""),
#endif
};

const size_t TRACED_CALL_COUNT = COUNT(TRACED_CALLS);

const TracedCall *traced_call(int number) {
  for (size_t i = 0; i < COUNT(TRACED_CALLS); i++) {
    if (TRACED_CALLS[i].number == number) return &TRACED_CALLS[i];
  }
  return NULL;
}
