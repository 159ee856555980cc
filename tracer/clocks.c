#include "tracer/clocks.h"

#include <elf.h>
#include <errno.h>
#include <sys/ptrace.h>

#include "tracer/tracee.h"

#define WORD sizeof(uint64_t)

static bool skip_list(pid_t pid, uint64_t *address) {
  for (uint64_t item = 1; item; *address += WORD) {
    if (!tracee_memory(pid, *address, &item, WORD)) return false;
  }
  return true;
}

/* The stack holds the number of arguments, two lists that end in a zero, and then pairs of a type
 * and a value. */
bool clocks_expose(pid_t pid) {
  struct __ptrace_syscall_info info;
  if (ptrace(PTRACE_GET_SYSCALL_INFO, pid, sizeof info, &info) <= 0) return errno == ESRCH;
  uint64_t address = info.stack_pointer + WORD, type;
  if (!skip_list(pid, &address) || !skip_list(pid, &address)) return false;
  for (; tracee_memory(pid, address, &type, WORD); address += 2 * WORD) {
    if (type == AT_NULL) return true;
    if (type == AT_SYSINFO_EHDR) return ptrace(PTRACE_POKEDATA, pid, address, (long)AT_IGNORE) == 0;
  }
  return false;
}
