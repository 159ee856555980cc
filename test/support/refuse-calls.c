/* refuse-calls NAME,NAME... COMMAND...: runs a command for which these system calls fail with
 * EPERM. Needs root. */
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

static const struct {
  const char *name;
  unsigned number;
} CALLS[] = {{"kcmp", SYS_kcmp},  {"mount", SYS_mount},   {"pidfd_getfd", 438},
             {"pidfd_open", 434}, {"ptrace", SYS_ptrace}, {"unshare", SYS_unshare}};

enum { CALL_COUNT = sizeof CALLS / sizeof CALLS[0] };

int main(int argc, char **argv) {
  struct sock_filter rules[2 * CALL_COUNT + 2];
  unsigned short count = 0;
  if (argc < 3) return 2;
  rules[count++] =
      (struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr));
  for (int i = 0; i < CALL_COUNT; i++) {
    if (!strstr(argv[1], CALLS[i].name)) continue;
    rules[count++] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, CALLS[i].number, 0, 1);
    rules[count++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM);
  }
  rules[count++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);
  if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){count, rules}) == 0)
    execvp(argv[2], argv + 2);
  perror("refuse-calls");
  return 126;
}
