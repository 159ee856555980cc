#include "launcher/bundle.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "protocol/system.h"

/* A name keeps only this much of a digest, so the cache cannot grow past it. */
#define CACHE_SLOTS 1024

bool bundle_make(const Installation *installation, Span script, const char *mode,
                 const char *emit_dir, Bytes *answer) {
  char *start = installed_path(installation, "dist/start.js");
  char *arguments[] = {installation->node, start, "preprocess", installation->bash, (char *)mode,
                       (char *)emit_dir,   NULL};
  return run_program(arguments, locale_setting(), script, answer) == 0;
}

static int open_own_folder(int parent, const char *name) {
  struct stat info;
  mkdirat(parent, name, 0700);
  int folder = openat(parent, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  bool is_open = folder >= 0 && fstat(folder, &info) == 0;
  bool is_private = is_open && info.st_uid == geteuid() && !(info.st_mode & 077);
  if (is_private) return folder;
  close(folder);
  return -1;
}

static bool is_own(const char *path) {
  struct stat info;
  return stat(path, &info) == 0 && info.st_uid == geteuid();
}

/* A bundle is code that will run, so only a folder that nobody else can write to will do. */
void bundle_choose_cache(Installation *installation) {
  const char *chosen = getenv("XDG_CACHE_HOME"), *home = getenv("HOME");
  Bytes path = {0};
  if (chosen && *chosen == '/')
    bytes_format(&path, "%s", chosen);
  else if (home && *home == '/' && is_own(home))
    bytes_format(&path, "%s/.cache", home);
  else
    return;
  mkdir(path.data, 0700);
  if (!is_own(path.data)) return;
  bytes_format(&path, "/hs");
  int folder = open_own_folder(AT_FDCWD, path.data);
  if (folder >= 0) installation->cache = path.data;
  close(folder);
}

static int open_cache(const Installation *installation) {
  return installation->cache ? open_own_folder(AT_FDCWD, installation->cache) : -1;
}

static void put_identity(Bytes *key, const char *path) {
  struct stat info = {0};
  stat(path, &info);
  put_text(key, path);
  put_number(key, info.st_size);
  put_number(key, info.st_ctim.tv_sec * 1000000000LL + info.st_ctim.tv_nsec);
}

/* An entry is its whole key, the answer, and a digest of the answer. */
static bool read_entry(int cache, const char *name, Span key, Bytes *answer) {
  Bytes entry = {0};
  int file = openat(cache, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
  bool was_read = file >= 0 && bytes_read_all(&entry, file);
  close(file);
  Span fields = span_of(&entry);
  Span stored_key = take_span(&fields), stored = take_span(&fields);
  bool has_key = stored_key.len == key.len && memcmp(stored_key.data, key.data, key.len) == 0;
  bool is_intact =
      take_number(&fields) == (int64_t)digest_add(DIGEST_START, stored.data, stored.len);
  bool found = was_read && has_key && is_intact;
  if (found) bytes_add(answer, stored.data, stored.len);
  bytes_free(&entry);
  return found;
}

/* Two runs may write at once. A reader then finds a wrong digest, which only costs it a new bundle.
 */
static void write_entry(int cache, const char *name, Span key, Span answer) {
  Bytes entry = {0};
  put_span(&entry, key);
  put_span(&entry, answer);
  put_number(&entry, (int64_t)digest_add(DIGEST_START, answer.data, answer.len));
  unlinkat(cache, name, 0);
  int file = openat(cache, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  if (file >= 0 && !write_all(file, entry.data, entry.len)) unlinkat(cache, name, 0);
  close(file);
}

typedef struct {
  Bytes key;
  char name[32];
} Slot;

static Slot slot_for(const Installation *installation, Span script, const char *mode) {
  static const char *const MAKERS[] = {"build/runtime.so", "dist/preprocess.js"};
  Slot slot = {0};
  put_text(&slot.key, mode);
  put_span(&slot.key, script);
  snprintf(slot.name, sizeof slot.name, "skeleton-%03" PRIx64,
           digest_add(DIGEST_START, slot.key.data, slot.key.len) % CACHE_SLOTS);
  put_identity(&slot.key, installation->bash);
  for (size_t i = 0; i < COUNT(MAKERS); i++) {
    char *path = installed_path(installation, MAKERS[i]);
    put_identity(&slot.key, path);
    free(path);
  }
  return slot;
}

bool bundle_recall(const Installation *installation, Span script, const char *mode, Bytes *answer) {
  int cache = open_cache(installation);
  if (cache < 0) return false;
  Slot slot = slot_for(installation, script, mode);
  bool found = read_entry(cache, slot.name, span_of(&slot.key), answer);
  bytes_free(&slot.key);
  close(cache);
  return found;
}

void bundle_keep(const Installation *installation, Span script, const char *mode, Span answer) {
  int cache = open_cache(installation);
  if (cache < 0) return;
  Slot slot = slot_for(installation, script, mode);
  write_entry(cache, slot.name, span_of(&slot.key), answer);
  bytes_free(&slot.key);
  close(cache);
}
