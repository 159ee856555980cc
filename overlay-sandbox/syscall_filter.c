#include "overlay-sandbox/syscall_filter.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/audit.h>
#include <linux/fiemap.h>
#include <linux/filter.h>
#include <linux/fs.h>
#include <linux/sched.h>
#include <linux/seccomp.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/mtio.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "protocol/generated/keeper.h"
#include "protocol/system.h"
#include "tracer/traced_calls.h"

#if defined(__x86_64__)
#define NATIVE_ARCH AUDIT_ARCH_X86_64
#elif defined(__aarch64__)
#define NATIVE_ARCH AUDIT_ARCH_AARCH64
#else
#error "hs speculates on x86-64 and arm64 only"
#endif

/* No kernel has this call. Julia makes it to learn whether it runs under the debugger rr. */
#define REPLAY_DEBUGGER_PROBE 1008

typedef struct {
  int number;
  const char *name;
} Call;

/* clang-format off */
/* These touch only the process itself, or descriptors whose opening was traced.
 * The busiest come first. */
static const int CONTAINED[] = {
  SYS_read, SYS_write, SYS_mmap, SYS_close, SYS_futex, SYS_brk, SYS_munmap, SYS_mprotect,
  SYS_pread64, SYS_rt_sigaction, SYS_rt_sigprocmask, SYS_rt_sigreturn, SYS_rt_sigpending,
  SYS_rt_sigsuspend, SYS_rt_sigtimedwait, SYS_sigaltstack, SYS_restart_syscall, SYS_readv,
  SYS_writev, SYS_preadv, SYS_preadv2, SYS_pwritev, SYS_pwritev2, SYS_mremap, SYS_madvise,
  SYS_mincore, SYS_mlock, SYS_mlock2, SYS_munlock, SYS_mlockall, SYS_munlockall, SYS_mbind,
  SYS_get_mempolicy, SYS_set_mempolicy, SYS_membarrier, SYS_pkey_alloc, SYS_pkey_free,
  SYS_pkey_mprotect, SYS_dup, SYS_pipe2, SYS_close_range, SYS_ppoll, SYS_pselect6,
  SYS_epoll_create1, SYS_epoll_ctl, SYS_epoll_pwait, SYS_epoll_pwait2, SYS_eventfd2, SYS_signalfd4,
  SYS_timerfd_create, SYS_timerfd_settime, SYS_timerfd_gettime, SYS_memfd_create, SYS_sendfile,
  SYS_splice, SYS_tee, SYS_vmsplice, SYS_copy_file_range, SYS_fadvise64, SYS_readahead,
  SYS_sync_file_range, SYS_fgetxattr, SYS_flistxattr, SYS_nanosleep, SYS_clock_nanosleep,
  SYS_clock_gettime, SYS_clock_getres, SYS_gettimeofday, SYS_getitimer, SYS_setitimer,
  SYS_timer_create, SYS_timer_settime, SYS_timer_gettime, SYS_timer_getoverrun, SYS_timer_delete,
  SYS_exit, SYS_exit_group, SYS_wait4, SYS_waitid, SYS_pidfd_open, SYS_set_tid_address,
  SYS_set_robust_list, SYS_rseq, SYS_getpid, SYS_getppid, SYS_gettid, SYS_getuid, SYS_geteuid,
  SYS_getgid, SYS_getegid, SYS_getresuid, SYS_getresgid, SYS_getgroups, SYS_getpgid, SYS_setpgid,
  SYS_getsid, SYS_setsid, SYS_getcwd, SYS_capget, SYS_prctl, SYS_uname, SYS_sysinfo, SYS_times,
  SYS_getrusage, SYS_getrlimit, SYS_setrlimit, SYS_getrandom, SYS_getcpu, SYS_personality,
  SYS_sched_yield, SYS_sched_getaffinity, SYS_sched_getparam, SYS_sched_getscheduler,
  SYS_sched_getattr, SYS_sched_get_priority_max, SYS_sched_get_priority_min, SYS_getpriority,
  SYS_ioprio_get, SYS_seccomp, SYS_landlock_create_ruleset, SYS_landlock_add_rule,
  SYS_landlock_restrict_self, SYS_recvfrom, SYS_recvmsg, SYS_sendmsg, SYS_shutdown, SYS_getsockopt,
  SYS_setsockopt, SYS_getsockname, SYS_getpeername,
#ifdef __x86_64__
  SYS_arch_prctl, SYS_pipe, SYS_poll, SYS_select, SYS_epoll_create, SYS_epoll_wait, SYS_eventfd,
  SYS_signalfd, SYS_alarm, SYS_pause, SYS_time, SYS_getpgrp,
#endif
};

/* Programs fall back to older calls, whose arguments a filter can read. */
static const int ABSENT[] = {SYS_clone3, SYS_io_uring_setup, SYS_fchmodat2};

static const unsigned HARMLESS_IOCTLS[] = {
  TCGETS, IOCTL_TCGETS2, TIOCGWINSZ, TIOCGPGRP, FIONREAD, FIOCLEX, FIONCLEX, FIONBIO,
  FS_IOC_FIEMAP, FS_IOC_GETFLAGS,
  MTIOCGET, /* Before coreutils 9, dd asks whether a file is a tape before it seeks. */
};
static const unsigned LOCKING_COMMANDS[] = {
  F_GETLK, F_SETLK, F_SETLKW, F_OFD_GETLK, F_OFD_SETLK, F_OFD_SETLKW,
};
static const unsigned WATCHING_COMMANDS[] = {F_SETLEASE, F_NOTIFY};

static const Call DESCRIPTIONS[] = {
  {SYS_socket, "uses the network"}, {SYS_connect, "connects to a socket"},
  {SYS_bind, "listens on a socket"}, {SYS_listen, "listens on a socket"},
  {SYS_sendto, "uses the network"}, {SYS_socketpair, "makes datagram sockets"},
  {SYS_ioctl, "controls a terminal or device"}, {SYS_inotify_init1, "watches files"},
  {SYS_fcntl, "watches files"}, {SYS_fanotify_init, "watches files"},
  {SYS_ptrace, "traces a process"}, {SYS_mount, "mounts a file system"},
  {SYS_unshare, "makes namespaces"}, {SYS_clone, "makes namespaces or an untraced process"},
  {SYS_sync, "syncs the disks"}, {SYS_msync, "syncs a mapped file"},
  {SYS_clock_gettime, READS_THE_CLOCK}, {SYS_gettimeofday, READS_THE_CLOCK},
  {SYS_shmget, "uses System V IPC"}, {SYS_semget, "uses System V IPC"},
  {SYS_msgget, "uses System V IPC"}, {SYS_setgroups, "changes its user"},
  {SYS_prlimit64, "reaches another process"},
#ifdef __x86_64__
  {SYS_inotify_init, "watches files"}, {SYS_time, READS_THE_CLOCK},
#endif
};
/* clang-format on */

static struct sock_filter program[2048];
static unsigned short length;

static void emit(unsigned short code, unsigned value, unsigned char if_true,
                 unsigned char if_false) {
  program[length++] = (struct sock_filter){code, if_true, if_false, value};
}
static void load(unsigned offset) {
  emit(BPF_LD | BPF_W | BPF_ABS, offset, 0, 0);
}
static void load_argument(unsigned index) {
  load(offsetof(struct seccomp_data, args) + 8 * index);
}
static void answer(unsigned action) {
  emit(BPF_RET | BPF_K, action, 0, 0);
}

static void answer_if(unsigned value, unsigned action) {
  emit(BPF_JMP | BPF_JEQ | BPF_K, value, 0, 1);
  answer(action);
}

static void answer_unless(unsigned value, unsigned action) {
  emit(BPF_JMP | BPF_JEQ | BPF_K, value, 1, 0);
  answer(action);
}

static void answer_calls_that(Stop stop, unsigned action) {
  for (size_t i = 0; i < TRACED_CALL_COUNT; i++) {
    if (TRACED_CALLS[i].stop == stop) answer_if((unsigned)TRACED_CALLS[i].number, action);
  }
}

/* Rules between begin_call and end_call apply to one system call, with one argument loaded. */
static unsigned begin_call(int number, unsigned argument) {
  unsigned start = length;
  emit(BPF_JMP | BPF_JEQ | BPF_K, (unsigned)number, 0, 0);
  load_argument(argument);
  return start;
}

static void end_call(unsigned start, unsigned otherwise) {
  answer(otherwise);
  program[start].jf = (unsigned char)(length - start - 1);
}

static void allow_when(int number, unsigned argument, unsigned value, unsigned otherwise) {
  unsigned call = begin_call(number, argument);
  answer_if(value, SECCOMP_RET_ALLOW);
  end_call(call, otherwise);
}

/* A stream socket reaches nothing until it connects or binds, and those calls are barriers. */
static void add_socket_rules(unsigned barrier) {
  const int makers[] = {SYS_socket, SYS_socketpair};
  for (size_t i = 0; i < COUNT(makers); i++) {
    unsigned call = begin_call(makers[i], 1);
    emit(BPF_ALU | BPF_AND | BPF_K, 0xf, 0, 0);
    answer_if(SOCK_STREAM, SECCOMP_RET_ALLOW);
    answer_if(SOCK_SEQPACKET, SECCOMP_RET_ALLOW);
    end_call(call, barrier);
  }
  allow_when(SYS_sendto, 5, 0, barrier);
}

/* With a descriptor loaded. */
static void trace_watched_files(const Watched *watched, unsigned trace) {
  for (size_t file = 0; file < watched->count; file++) {
    answer_if((unsigned)watched->files[file], trace);
  }
}

/* The C library's fstat: the file was seen when it was opened. */
static void add_stat_rule(int number, unsigned flags_argument, unsigned trace,
                          const Watched *watched) {
  unsigned call = begin_call(number, flags_argument);
  answer_unless(AT_EMPTY_PATH, trace);
  load_argument(0);
  answer_if((unsigned)AT_FDCWD, trace);
  trace_watched_files(watched, trace);
  end_call(call, watched->all_questions ? trace : SECCOMP_RET_ALLOW);
}

static void add_seek_rule(int number, unsigned trace, const Watched *watched) {
  unsigned call = begin_call(number, 0);
  trace_watched_files(watched, trace);
  if (number == SYS_lseek && watched->all_questions) {
    load_argument(2);
    answer_if(SEEK_CUR, trace);
    answer_if(SEEK_END, trace);
  }
  if (number == SYS_ftruncate) {
    load_argument(1);
    answer_if(0, trace);
  }
  /* In a file that is open for appending, pwrite appends. */
  bool matters_anywhere =
      watched->all_questions && (number == SYS_fstat || number == SYS_ftruncate);
  end_call(call, matters_anywhere ? trace : SECCOMP_RET_ALLOW);
}

static void add_redirection_rule(int number, unsigned trace) {
  unsigned call = begin_call(number, 1);
  answer_if(STDIN_FILENO, SECCOMP_RET_ALLOW);
  end_call(call, trace);
}

static void add_argument_rules(unsigned trace, unsigned barrier, const Watched *watched) {
  add_stat_rule(SYS_newfstatat, 3, trace, watched);
  add_stat_rule(SYS_statx, 2, trace, watched);
  for (size_t i = 0; i < TRACED_CALL_COUNT; i++) {
    if (TRACED_CALLS[i].stop == STOPS_AS_SEEK) {
      add_seek_rule(TRACED_CALLS[i].number, trace, watched);
    }
    if (TRACED_CALLS[i].stop == STOPS_AS_REDIRECTION) {
      add_redirection_rule(TRACED_CALLS[i].number, trace);
    }
  }

  unsigned call = begin_call(SYS_fcntl, 1);
  for (size_t i = 0; i < COUNT(LOCKING_COMMANDS); i++) answer_if(LOCKING_COMMANDS[i], trace);
  for (size_t i = 0; i < COUNT(WATCHING_COMMANDS); i++) answer_if(WATCHING_COMMANDS[i], barrier);
  end_call(call, SECCOMP_RET_ALLOW);

  call = begin_call(SYS_ioctl, 1);
  answer_if(FICLONE, trace);
  answer_if(FICLONERANGE, trace);
  for (size_t i = 0; i < COUNT(HARMLESS_IOCTLS); i++) {
    answer_if(HARMLESS_IOCTLS[i], SECCOMP_RET_ALLOW);
  }
  end_call(call, barrier);

  call = begin_call(SYS_msync, 2);
  emit(BPF_ALU | BPF_AND | BPF_K, MS_SYNC, 0, 0);
  answer_if(0, SECCOMP_RET_ALLOW);
  end_call(call, barrier);

  call = begin_call(SYS_clone, 0);
  emit(BPF_ALU | BPF_AND | BPF_K,
       CLONE_NEWNS | CLONE_NEWCGROUP | CLONE_NEWUTS | CLONE_NEWIPC | CLONE_NEWUSER | CLONE_NEWPID |
           CLONE_NEWNET | CLONE_UNTRACED | CLONE_PARENT,
       0, 0);
  answer_unless(0, barrier);
  end_call(call, trace);

  /* With pid 0 these act on the caller alone. */
  allow_when(SYS_prlimit64, 0, 0, barrier);
  allow_when(SYS_sched_setaffinity, 0, 0, barrier);
  allow_when(SYS_sched_setscheduler, 0, 0, barrier);
  allow_when(SYS_setpriority, 1, 0, barrier);
  allow_when(SYS_ioprio_set, 1, 0, barrier);
  add_socket_rules(barrier);
}

static void add_clock_rules(unsigned barrier) {
  const unsigned times_of_day[] = {CLOCK_REALTIME, CLOCK_REALTIME_COARSE, CLOCK_REALTIME_ALARM,
                                   CLOCK_TAI};
  unsigned call = begin_call(SYS_clock_gettime, 0);
  for (size_t i = 0; i < COUNT(times_of_day); i++) answer_if(times_of_day[i], barrier);
  end_call(call, SECCOMP_RET_ALLOW);
  answer_if(SYS_gettimeofday, barrier);
#ifdef SYS_time
  answer_if(SYS_time, barrier);
#endif
}

static void hold_when(int number, unsigned argument, unsigned value, unsigned hold) {
  unsigned call = begin_call(number, argument);
  answer_if(value, hold);
  end_call(call, SECCOMP_RET_ALLOW);
}

static void add_poll_rules(unsigned hold) {
  hold_when(SYS_pselect6, 0, 1, hold);
#ifdef SYS_poll
  hold_when(SYS_select, 0, 1, hold);
  unsigned call = begin_call(SYS_poll, 1);
  answer_unless(1, SECCOMP_RET_ALLOW);
  load_argument(2);
  answer_if(0, hold);
  end_call(call, SECCOMP_RET_ALLOW);
#else
  hold_when(SYS_ppoll, 1, 1, hold);
#endif
}

static void add_identity_rules(unsigned hold) {
  answer_if(SYS_uname, hold);
  answer_if(SYS_sched_getaffinity, hold);
  answer_if(SYS_sched_setaffinity, hold);
}

static int install(unsigned trace, unsigned signalling, unsigned barrier, unsigned flags,
                   const Watched *watched) {
  length = 0;
  load(offsetof(struct seccomp_data, arch));
  answer_unless(NATIVE_ARCH, barrier);
  load(offsetof(struct seccomp_data, nr));
  if (watched->identity) add_identity_rules(barrier);
  add_argument_rules(trace, barrier, watched);
  if (watched->clock) add_clock_rules(barrier);
  if (watched->polls) add_poll_rules(barrier);
  answer_calls_that(STOPS_ALWAYS, trace);
  for (size_t i = 0; i < COUNT(CONTAINED); i++) {
    answer_if((unsigned)CONTAINED[i], SECCOMP_RET_ALLOW);
  }
  answer_if(REPLAY_DEBUGGER_PROBE, SECCOMP_RET_ALLOW);
  answer_calls_that(STOPS_AS_SIGNAL, signalling);
  for (size_t i = 0; i < COUNT(ABSENT); i++) {
    answer_if((unsigned)ABSENT[i], SECCOMP_RET_ERRNO | ENOSYS);
  }
  answer(barrier);

  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) < 0) return -1;
  /* Without SPEC_ALLOW, some kernels slow every filtered process down with a CPU mitigation. */
  return (int)syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags | SECCOMP_FILTER_FLAG_SPEC_ALLOW,
                      &(struct sock_fprog){length, program});
}

int filter_for_attempt(const Watched *watched) {
  return install(SECCOMP_RET_TRACE, SECCOMP_RET_TRACE, SECCOMP_RET_USER_NOTIF,
                 SECCOMP_FILTER_FLAG_NEW_LISTENER, watched);
}

bool filter_for_scout(void) {
  const unsigned refuse = SECCOMP_RET_ERRNO | EPERM;
  return install(SECCOMP_RET_ALLOW, refuse, refuse, 0, &(Watched){0}) == 0;
}

const char *filter_describe_barrier(int number) {
  for (size_t i = 0; i < COUNT(DESCRIPTIONS); i++) {
    if (DESCRIPTIONS[i].number == number) return DESCRIPTIONS[i].name;
  }
  return NULL;
}
