/* It is a System V segment. A file would need a descriptor that stays open in the shell, where the
 * script could see it. Linux lets a program attach a removed segment while another has it. */
#include "jit_runtime/shared_memory.h"

#include <sys/mman.h>
#include <sys/shm.h>

#include "jit_runtime/daemon_link.h"

#define HEIR_POLL_US 1000
#define MOST_HEIR_POLLS 2000

static const Span NOTHING = {"", 0};

static Span settings_in(Shared *shared) {
  runtime.shared = shared;
  runtime.root_pid = shared->root_pid;
  return (Span){(const char *)(shared + 1), shared->settings_size};
}

/* Without a segment, only forks share the memory. */
static Shared *allocate(size_t size) {
  int segment = shmget(IPC_PRIVATE, size, 0600);
  Shared *shared = segment < 0 ? MAP_FAILED : shmat(segment, NULL, 0);
  if (segment >= 0) shmctl(segment, IPC_RMID, NULL);
  if (shared == MAP_FAILED) {
    segment = -1;
    shared = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  }
  if (shared == MAP_FAILED) return NULL;
  shared->segment = segment;
  return shared;
}

Span shared_memory_create(int settings_file) {
  off_t size = lseek(settings_file, 0, SEEK_END);
  Shared *shared = size > 0 ? allocate(sizeof(Shared) + (size_t)size + 1) : NULL;
  if (!shared || pread(settings_file, shared + 1, (size_t)size, 0) != size) return NOTHING;
  shared->settings_size = (size_t)size;
  shared->root_pid = getpid();
  shared->started_ns = clock_ns(CLOCK_MONOTONIC);
  return settings_in(shared);
}

Span shared_memory_attach(int segment) {
  Shared *shared = shmat(segment, NULL, 0);
  if (shared == MAP_FAILED) return NOTHING;
  if (shared->root_pid == getpid()) shared->awaits_heir = false;
  return settings_in(shared);
}

void shared_memory_keep_for_heir(void) {
  sigset_t all, before;
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, &before);
  runtime.shared->awaits_heir = true;
  if (fork_orphan()) {
    close_from(0);
    for (int polls = 0; runtime.shared->awaits_heir && polls < MOST_HEIR_POLLS; polls++) {
      sleep_us(HEIR_POLL_US);
    }
    _exit(0);
  }
  sigprocmask(SIG_SETMASK, &before, NULL);
}
