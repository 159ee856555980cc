#include "jit_runtime/courier.h"

#include <dirent.h>
#include <errno.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "jit_runtime/runtime.h"

typedef struct {
  pid_t pid, parent, group;
} Process;

typedef struct {
  Process *items;
  size_t count;
} Processes;

static pid_t courier;
/* Shared with the courier. Whoever sets it delivers the signal. */
static atomic_bool *is_claimed;

static bool read_process(pid_t pid, Process *process) {
  char path[40];
  Bytes line = {0};
  snprintf(path, sizeof path, "/proc/%d/stat", pid);
  const char *after_name =
      bytes_read_file(&line, path) && line.len ? strrchr(line.data, ')') : NULL;
  process->pid = pid;
  bool found =
      after_name && sscanf(after_name, ") %*c %d %d", &process->parent, &process->group) == 2;
  bytes_free(&line);
  return found;
}

static Processes list_processes(void) {
  Bytes all = {0};
  DIR *listing = opendir("/proc");
  for (struct dirent *entry; listing && (entry = readdir(listing));) {
    Process process;
    pid_t pid = atoi(entry->d_name);
    if (pid > 0 && read_process(pid, &process)) bytes_add(&all, (char *)&process, sizeof process);
  }
  if (listing) closedir(listing);
  return (Processes){(Process *)all.data, all.len / sizeof(Process)};
}

static const Process *find(Processes all, pid_t pid) {
  for (size_t i = 0; i < all.count; i++) {
    if (all.items[i].pid == pid) return &all.items[i];
  }
  return NULL;
}

static bool descends_from_new_child(const Process *process, pid_t shell, Processes before,
                                    Processes now) {
  for (size_t steps = 0; process && steps < now.count; steps++) {
    if (process->parent == shell) return !find(before, process->pid);
    process = find(now, process->parent);
  }
  return false;
}

/* Parents come before their children, as far as pids tell: bash heeds SIGINT only if it has had one
 * itself. */
static void deliver(int signal, bool to_command_too, pid_t shell, Processes before) {
  Processes now = to_command_too ? list_processes() : (Processes){0};
  pid_t group = getpgid(0);
  kill(shell, signal);
  for (size_t i = 0; i < now.count; i++) {
    const Process *process = &now.items[i];
    if (process->group != group || process->pid == getpid()) continue;
    if (descends_from_new_child(process, shell, before, now)) kill(process->pid, signal);
  }
}

bool courier_send(int signal, bool to_command_too, int64_t delay_ns) {
  sigset_t all, mask;
  is_claimed =
      mmap(NULL, sizeof *is_claimed, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (is_claimed == MAP_FAILED) return false;
  Processes before = list_processes();
  pid_t shell = getpid();
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, &mask);
  /* Without an exit signal, bash neither hears of this child nor waits for it. */
  courier = clone_process(0);
  if (courier == 0) {
    close_from(0);
    sleep_us(delay_ns / 1000);
    if (getppid() == shell && !atomic_exchange(is_claimed, true)) {
      deliver(signal, to_command_too, shell, before);
    }
    _exit(0);
  }
  sigprocmask(SIG_SETMASK, &mask, NULL);
  free(before.items);
  if (courier < 0) munmap(is_claimed, sizeof *is_claimed);
  return courier > 0;
}

bool courier_recall(void) {
  if (courier <= 0) return false;
  bool delivered = atomic_exchange(is_claimed, true);
  if (!delivered) kill(courier, SIGKILL);
  while (waitpid(courier, NULL, __WCLONE) < 0 && errno == EINTR) continue;
  courier_forget();
  return delivered;
}

void courier_forget(void) {
  if (courier > 0) munmap(is_claimed, sizeof *is_claimed);
  courier = 0;
}
