#include "executor/local/identity.h"

#include <sys/syscall.h>
#include <sys/uio.h>

Identity identity_of_this_host(void) {
  Identity identity = {0};
  uname(&identity.names);
  sched_getaffinity(0, sizeof identity.cores, &identity.cores);
  return identity;
}

static bool copy_out(const struct seccomp_notif *call, int argument, const void *value,
                     size_t size) {
  struct iovec local = {(void *)value, size}, remote = {(void *)call->data.args[argument], size};
  return process_vm_writev((pid_t)call->pid, &local, 1, &remote, 1, 0) == (ssize_t)size;
}

bool identity_answer(const Identity *identity, const struct seccomp_notif *call,
                     struct seccomp_notif_resp *response) {
  if (call->data.nr == SYS_uname) {
    return copy_out(call, 0, &identity->names, sizeof identity->names);
  }
  if (call->data.nr != SYS_sched_getaffinity) return false;
  size_t room = call->data.args[1], size = sizeof identity->cores;
  response->val = (long)(room < size ? room : size);
  return copy_out(call, 2, &identity->cores, (size_t)response->val);
}
