#include "tracer/repeats.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "protocol/system.h"
#include "tracer/tracee.h"

#define PATTERN_SIZE 24

/* Only what the loader, the C library and a search of PATH look at. The rules in programs/ know a
 * program by its other looks, and by their repeats. */
static const char LIBRARY_FILES[][PATTERN_SIZE] = {
    "/etc/ld.so.*",    "/lib*/*.so*",       "/lib*/*/*.so*",
    "/usr/lib*/*.so*", "/usr/lib*/*/*.so*", "/usr/lib*/*/gconv",
    "/usr/lib*/gconv", "/usr/lib/locale",   "/usr/share/locale"};
static const char PROGRAM_FILES[][PATTERN_SIZE] = {"/usr/*bin/*", "/usr/local/*bin/*"};
/* After these, the same path may lead to another file. */
static const char NAME_CHANGERS[][8] = {"rename", "symlink", "link", "mkdir", "mknod"};

static void *looks;
/* Counts the calls that are no looks. After one, a file may have another size or time. */
static unsigned other_calls;

static bool starts_with(const char *text, const char *start) {
  return strncmp(text, start, strlen(start)) == 0;
}

static bool matches_any(const char *path, const char (*patterns)[PATTERN_SIZE], size_t count) {
  for (size_t i = 0; i < count; i++) {
    if (fnmatch(patterns[i], path, FNM_PATHNAME | FNM_LEADING_DIR) == 0) return true;
  }
  return false;
}

static bool is_routine(const TracedCall *call, const char *path) {
  if (path[0] != '/' || strstr(path, "/../")) return false;
  if (matches_any(path, LIBRARY_FILES, COUNT(LIBRARY_FILES))) return true;
  return strcmp(call->name, "openat") != 0 &&
         matches_any(path, PROGRAM_FILES, COUNT(PROGRAM_FILES));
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
    bytes_format(key, "%d %u %d ", pid, other_calls, (int)arguments[3]);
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
  uint64_t address = describe_look(&key, pid, call, arguments);
  other_calls += address == 0;
  size_t path_start = key.len;
  bool has_path = address && tracee_string(pid, address, &path) == STRING_WHOLE;
  if (has_path) bytes_add(&key, path.bytes, path.len);
  bool may_repeat = has_path && is_routine(call, key.data + path_start);
  char **known = may_repeat ? tsearch(key.data, &looks, by_text) : NULL;
  bool is_first = known && *known == key.data;
  if (!is_first) bytes_free(&key);
  return known && !is_first;
}
