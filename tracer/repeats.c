#include "tracer/repeats.h"

#include <fcntl.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "protocol/system.h"
#include "tracer/tracee.h"

static const char SYSTEM_PLACES[][12] = {"/usr/", "/lib/", "/lib64/", "/etc/ld.so."};
/* After these, the same path may lead to another file. */
static const char NAME_CHANGERS[][8] = {"rename", "symlink", "link", "mkdir", "mknod"};

static void *looks;
static unsigned programs_started;

static bool starts_with(const char *text, const char *start) {
  return strncmp(text, start, strlen(start)) == 0;
}

static bool is_in_system(const TraceeString *path) {
  for (size_t i = 0; i < COUNT(SYSTEM_PLACES); i++) {
    if (starts_with(path->bytes, SYSTEM_PLACES[i])) return !strstr(path->bytes, "/../");
  }
  return false;
}

void forget_looks(void) {
  tdestroy(looks, free);
  looks = NULL;
}

static void forget_if_names_change(const TracedCall *call) {
  for (size_t i = 0; i < COUNT(NAME_CHANGERS); i++) {
    if (starts_with(call->name, NAME_CHANGERS[i])) forget_looks();
  }
}

/* Adds what tells a look from others at the same path. Returns the path's address, or 0 for a call
 * that is no plain look. */
static uint64_t describe_look(Bytes *key, pid_t pid, const TracedCall *call,
                              const uint64_t *arguments) {
  bool takes_folder = call->shape[0] == 'd';
  int how = (int)arguments[takes_folder + 1];
  bytes_format(key, "%s ", call->name);
  if (strcmp(call->name, "newfstatat") == 0) {
    /* What a program makes of the answer depends on the program. */
    bytes_format(key, "%d %u %d ", pid, programs_started, (int)arguments[3]);
  } else if (strcmp(call->name, "access") == 0 || strcmp(call->name, "faccessat") == 0) {
    bytes_format(key, "%d ", how);
  } else if (strcmp(call->name, "openat") == 0) {
    if (how & ~(O_CLOEXEC | O_NOCTTY)) return 0;
  } else if (!starts_with(call->name, "readlink")) {
    return 0;
  }
  return arguments[takes_folder];
}

static int by_text(const void *left, const void *right) {
  return strcmp(left, right);
}

bool is_repeated_look(pid_t pid, const TracedCall *call, const uint64_t *arguments) {
  Bytes key = {0};
  TraceeString path;
  forget_if_names_change(call);
  programs_started += starts_with(call->name, "exec");
  uint64_t address = describe_look(&key, pid, call, arguments);
  bool is_system_look =
      address && tracee_string(pid, address, &path) == STRING_WHOLE && is_in_system(&path);
  if (is_system_look) bytes_add(&key, path.bytes, path.len);
  char **known = is_system_look ? tsearch(key.data, &looks, by_text) : NULL;
  bool is_first = known && *known == key.data;
  if (!is_first) bytes_free(&key);
  return known && !is_first;
}
