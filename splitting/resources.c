#include "splitting/resources.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "protocol/system.h"
#include "splitting/parts.h"

#define LEAST_FREE_BYTES ((uint64_t)64 << 20)
/* Under a lower limit, parts could take the processes that the shell needs for the pipeline's next
 * stage. */
#define LEAST_PROCESS_LIMIT 512
/* Two blocks with their outputs and errors, and the process of one. */
#define DESCRIPTORS_PER_PART 7
/* For pipes, and for the 16 files that sort merges at once. */
#define SPARE_DESCRIPTORS 24
#define LEAST_SPILLED 4

static rlim_t limit_of(int resource) {
  struct rlimit limit;
  return getrlimit(resource, &limit) == 0 ? limit.rlim_cur : 0;
}

/* The size of files is limited for those in memory too, and each part would get the others anew. */
static bool is_unlimited(void) {
  const int resources[] = {RLIMIT_FSIZE, RLIMIT_CPU, RLIMIT_AS, RLIMIT_DATA};
  for (size_t i = 0; i < COUNT(resources); i++) {
    if (limit_of(resources[i]) != RLIM_INFINITY) return false;
  }
  return limit_of(RLIMIT_NPROC) >= LEAST_PROCESS_LIMIT;
}

static bool has_descriptors(Split *split) {
  int needed = DESCRIPTORS_PER_PART * split->width + SPARE_DESCRIPTORS;
  int spilled = split->plan.aggregator_words.len ? MOST_SPILLED : LEAST_SPILLED;
  int unused = 0;
  rlim_t limit = limit_of(RLIMIT_NOFILE);
  for (int fd = 0; (rlim_t)fd < limit && unused < needed + spilled; fd++)
    unused += fcntl(fd, F_GETFD) < 0;
  split->most_spilled = unused - needed;
  return split->most_spilled >= LEAST_SPILLED;
}

static pid_t make_zombie(void) {
  pid_t child = vfork();
  if (child == 0) _exit(0);
  return child;
}

/* A trial also finds the limits of a control group, and counts the user's other processes. */
static bool has_processes(int needed) {
  pid_t children[needed];
  int count = 0;
  while (count < needed && (children[count] = make_zombie()) > 0) count++;
  for (int i = 0; i < count; i++) wait_for_child(children[i]);
  return count == needed;
}

static bool has_room(const struct statvfs *disk, uint64_t bytes) {
  bool tells_nothing = disk->f_blocks == 0;
  return tells_nothing || (uint64_t)disk->f_bavail * disk->f_frsize >= LEAST_FREE_BYTES + bytes;
}

static bool output_has_room(void) {
  struct stat info;
  struct statvfs disk;
  if (fstat(STDOUT_FILENO, &info) == 0 && !S_ISREG(info.st_mode)) return true;
  return fstatvfs(STDOUT_FILENO, &disk) == 0 && has_room(&disk, 0);
}

static bool is_usable_folder(const char *folder, uint64_t bytes) {
  struct stat info;
  struct statvfs disk;
  if (stat(folder, &info) < 0 || !S_ISDIR(info.st_mode) || eaccess(folder, W_OK | X_OK) < 0)
    return false;
  return statvfs(folder, &disk) == 0 && has_room(&disk, bytes);
}

/* Whether sort needs a temporary file depends on the size and kind of its input, which splitting
 * changes. */
static bool merge_has_room(const Split *split) {
  uint64_t bytes = 2 * (uint64_t)blocks_file_bytes(&split->blocks);
  for (char *const *folder = split->plan.temporary_folders; *folder; folder++) {
    if (!is_usable_folder(*folder, bytes)) return false;
  }
  return is_usable_folder(temporary_folder(split), bytes);
}

bool resources_suffice(Split *split) {
  if (!is_unlimited() || !output_has_room()) return false;
  if (plan_merges(&split->plan) && !merge_has_room(split)) return false;
  return has_descriptors(split) && has_processes(split->width + 2);
}
