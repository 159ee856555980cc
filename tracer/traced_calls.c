#include "tracer/traced_calls.h"

#include "protocol/system.h"

#define CALL(name, shape) {SYS_##name, #name, shape, RETURNS_NUMBER, STOPS_ALWAYS}
#define OPENING(name, shape) {SYS_##name, #name, shape, RETURNS_DESCRIPTOR, STOPS_ALWAYS}
#define SOMETIMES(stop, name, shape) {SYS_##name, #name, shape, RETURNS_NUMBER, stop}

const TracedCall TRACED_CALLS[] = {
    OPENING(openat, "dpOm"),
    OPENING(openat2, "dph"),
    SOMETIMES(STOPS_BY_ARGUMENT, newfstatat, "dp_A"),
    SOMETIMES(STOPS_BY_ARGUMENT, statx, "dpAX"),
    SOMETIMES(STOPS_AS_SEEK, fstat, "d"),
    CALL(faccessat, "dpP"),
    CALL(faccessat2, "dpPA"),
    CALL(readlinkat, "dp"),
    CALL(statfs, "p"),
    CALL(fstatfs, "d"),
    CALL(getdents64, "d"),
    CALL(execve, "pv"),
    CALL(execveat, "dpv_A"),
    CALL(chdir, "p"),
    CALL(fchdir, "d"),
    CALL(mkdirat, "dpm"),
    CALL(mknodat, "dpT"),
    CALL(symlinkat, "sdp"),
    CALL(linkat, "dpdpA"),
    CALL(unlinkat, "dpA"),
    CALL(renameat, "dpdp"),
    CALL(renameat2, "dpdpR"),
    CALL(truncate, "pl"),
    CALL(fchmod, "dm"),
    CALL(fchmodat, "dpm"),
    CALL(fchown, "dii"),
    CALL(fchownat, "dpiiA"),
    CALL(utimensat, "dpnA"),
    CALL(getxattr, "ps"),
    CALL(lgetxattr, "ps"),
    CALL(listxattr, "p"),
    CALL(llistxattr, "p"),
    CALL(setxattr, "ps_l"),
    CALL(lsetxattr, "ps_l"),
    CALL(fsetxattr, "ds_l"),
    CALL(removexattr, "ps"),
    CALL(lremovexattr, "ps"),
    CALL(fremovexattr, "ds"),
    CALL(flock, "d"),
    SOMETIMES(STOPS_BY_ARGUMENT, fcntl, "dL"),
    CALL(fsync, "d"),
    CALL(fdatasync, "d"),
    SOMETIMES(STOPS_AS_SEEK, lseek, "dlW"),
    SOMETIMES(STOPS_AS_SEEK, ftruncate, "dl"),
    SOMETIMES(STOPS_AS_SEEK, pwrite64, "d"),
    CALL(fallocate, "di"),
    CALL(umask, "m"),
    SOMETIMES(STOPS_BY_ARGUMENT, ioctl, "dI"),
    SOMETIMES(STOPS_AS_REDIRECTION, dup3, "di"),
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
    OPENING(open, "pOm"),
    OPENING(creat, "pm"),
    CALL(stat, "p"),
    CALL(lstat, "p"),
    CALL(access, "pP"),
    CALL(readlink, "p"),
    CALL(getdents, "d"),
    CALL(mkdir, "pm"),
    CALL(mknod, "pT"),
    CALL(symlink, "sp"),
    CALL(link, "pp"),
    CALL(unlink, "p"),
    CALL(rmdir, "p"),
    CALL(rename, "pp"),
    CALL(chmod, "pm"),
    CALL(chown, "pii"),
    CALL(lchown, "pii"),
    CALL(utime, "pb"),
    CALL(utimes, "pu"),
    CALL(futimesat, "dpu"),
    SOMETIMES(STOPS_AS_REDIRECTION, dup2, "di"),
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
