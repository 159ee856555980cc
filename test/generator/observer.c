/*
 * observer look                        prints the state of the files below the current folder
 * observer all|shell LOG N COMMAND...  runs COMMAND, and adds each new state of those files to LOG
 *
 * It stops every process (all) or only the first (shell) after each call that may have changed a
 * file, so it misses no state and races with nothing. It kills the first process at the Nth change,
 * unless N is 0. A state has a line for each name, with tabs between its fields, and ends with an
 * empty line.
 */
#define _GNU_SOURCE
#include <sys/ptrace.h>

#include <fcntl.h>
#include <ftw.h>
#include <linux/limits.h>
#include <linux/ptrace.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <sys/xattr.h>
#include <unistd.h>

/* An earlier time was chosen by a command, and a later one comes from the clock. */
#define LATEST_CHOSEN_TIME 1500000000
#define SHOWN_BYTES 40
#define MOST_CALLS_AT_ONCE 64
#define CALL_STOP (SIGTRAP | 0x80)

static FILE *state;
static char folder[PATH_MAX];

static void print_content(const char *path) {
  static unsigned char block[1 << 16];
  int file = open(path, O_RDONLY | O_NOATIME);
  uint64_t hash = 0, size = 0;
  for (ssize_t count; (count = read(file, block, sizeof block)) > 0;) {
    for (ssize_t i = 0; i < count; i++) {
      hash = hash * 1000003 + block[i];
      if (size < SHOWN_BYTES) fputc(block[i] > ' ' && block[i] <= '~' ? block[i] : '.', state);
      size++;
    }
  }
  fprintf(state, " (%ju bytes, %jx)", (uintmax_t)size, (uintmax_t)hash);
  if (file >= 0) close(file);
}

static void print_attributes(const char *path) {
  static char names[XATTR_LIST_MAX];
  static unsigned char value[XATTR_SIZE_MAX];
  ssize_t length = llistxattr(path, names, sizeof names);
  for (const char *name = names; name < names + length; name += strlen(name) + 1) {
    ssize_t size = lgetxattr(path, name, value, sizeof value);
    fprintf(state, " %s=", name);
    for (ssize_t i = 0; i < size; i++) fprintf(state, "%02x", value[i]);
  }
}

static int print_entry(const char *path, const struct stat *info, int kind, struct FTW *place) {
  char target[PATH_MAX] = "";
  (void)place;
  if (kind == FTW_NS) return 0;
  fprintf(state, "%s\t", path);
  if (S_ISREG(info->st_mode))
    print_content(path);
  else if (readlink(path, target, sizeof target - 1) > 0)
    fprintf(state, "link to %s", target);
  else
    fputs(S_ISDIR(info->st_mode) ? "folder" : "special", state);
  fprintf(state, "\t%o\t%u:%u\t", info->st_mode & 07777, info->st_uid, info->st_gid);
  if (info->st_mtime <= LATEST_CHOSEN_TIME) fprintf(state, "%jd", (intmax_t)info->st_mtime);
  fputc('\t', state);
  print_attributes(path);
  fputc('\n', state);
  return 0;
}

static bool record_if_new(FILE *log) {
  static char *previous;
  char *text;
  size_t size;
  state = open_memstream(&text, &size);
  nftw(".", print_entry, 16, FTW_PHYS);
  fclose(state);
  bool is_new = !previous || strcmp(previous, text) != 0;
  if (is_new) fprintf(log, "%s\n", text);
  free(previous);
  previous = text;
  return is_new;
}

static bool is_in_folder(pid_t pid, int fd) {
  char link[64], path[PATH_MAX] = "";
  snprintf(link, sizeof link, "/proc/%d/fd/%d", pid, fd);
  return readlink(link, path, sizeof path - 1) > 0 && strncmp(path, folder, strlen(folder)) == 0;
}

static bool may_change_files(pid_t pid, const struct ptrace_syscall_info *call) {
  const __u64 *arguments = call->entry.args;
  switch (call->entry.nr) {
    case SYS_openat: return arguments[2] & (O_CREAT | O_TRUNC);
    case SYS_write:
    case SYS_writev:
    case SYS_pwrite64:
    case SYS_sendfile:
    case SYS_ftruncate:
    case SYS_fallocate:
    case SYS_fchmod:
    case SYS_fchown:
    case SYS_fsetxattr:
    case SYS_fremovexattr: return is_in_folder(pid, (int)arguments[0]);
    case SYS_copy_file_range:
    case SYS_splice: return is_in_folder(pid, (int)arguments[2]);
#ifdef SYS_creat
    case SYS_creat:
    case SYS_mkdir:
    case SYS_rmdir:
    case SYS_unlink:
    case SYS_rename:
    case SYS_link:
    case SYS_symlink:
    case SYS_chmod:
    case SYS_chown:
    case SYS_lchown:
    case SYS_mknod:
#endif
#ifdef SYS_fchmodat2
    case SYS_fchmodat2:
#endif
    case SYS_mkdirat:
    case SYS_unlinkat:
    case SYS_renameat:
    case SYS_renameat2:
    case SYS_linkat:
    case SYS_symlinkat:
    case SYS_fchmodat:
    case SYS_fchownat:
    case SYS_mknodat:
    case SYS_truncate:
    case SYS_setxattr:
    case SYS_lsetxattr:
    case SYS_removexattr:
    case SYS_lremovexattr:
    case SYS_utimensat:
    case SYS_msync: return true;
    default: return false;
  }
}

/* Called at both ends of every call. */
static bool has_ended_change(pid_t pid) {
  static pid_t changing[MOST_CALLS_AT_ONCE];
  struct ptrace_syscall_info call;
  if (ptrace(PTRACE_GET_SYSCALL_INFO, pid, sizeof call, &call) < 0) return false;
  bool begins = call.op == PTRACE_SYSCALL_INFO_ENTRY;
  if (begins && !may_change_files(pid, &call)) return false;
  for (int i = 0; i < MOST_CALLS_AT_ONCE; i++) {
    if (changing[i] != (begins ? 0 : pid)) continue;
    changing[i] = begins ? pid : 0;
    return !begins;
  }
  return false;
}

static pid_t start_traced(char **command, bool follows_children) {
  const long children = PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK | PTRACE_O_TRACECLONE;
  pid_t pid = fork();
  if (pid == 0) {
    if (ptrace(PTRACE_TRACEME, 0, 0, 0) == 0) execvp(command[0], command);
    perror("observer");
    _exit(126);
  }
  waitpid(pid, NULL, 0);
  long options = PTRACE_O_TRACESYSGOOD | PTRACE_O_TRACEEXEC | (follows_children ? children : 0);
  if (ptrace(PTRACE_SETOPTIONS, pid, 0, options) < 0) exit(126);
  ptrace(PTRACE_SYSCALL, pid, 0, 0);
  return pid;
}

static int follow(pid_t shell, FILE *log, long changes_until_kill) {
  int status;
  for (pid_t pid; (pid = waitpid(-1, &status, __WALL)) > 0;) {
    if (!WIFSTOPPED(status) && pid == shell) break;
    if (!WIFSTOPPED(status)) continue;
    long signal = WSTOPSIG(status);
    bool has_changed = signal == CALL_STOP && has_ended_change(pid) && record_if_new(log);
    if (has_changed && --changes_until_kill == 0) kill(shell, SIGKILL);
    bool is_from_tracing = signal == CALL_STOP || signal == SIGTRAP || signal == SIGSTOP;
    ptrace(PTRACE_SYSCALL, pid, 0, is_from_tracing ? 0 : signal);
  }
  record_if_new(log);
  return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

int main(int count, char **arguments) {
  if (count == 2) return !record_if_new(stdout);
  FILE *log = count > 4 ? fopen(arguments[2], "we") : NULL;
  if (!log || !getcwd(folder, sizeof folder)) return 126;
  record_if_new(log);
  pid_t shell = start_traced(arguments + 4, strcmp(arguments[1], "all") == 0);
  return follow(shell, log, atol(arguments[3]));
}
