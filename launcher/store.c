#include "launcher/store.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static void make_folders_above(char *path) {
  for (char *slash = path; (slash = strchr(slash + 1, '/'));) {
    *slash = '\0';
    mkdir(path, 0777);
    *slash = '/';
  }
}

/* What is in it will replace the user's files, so nobody else may be able to put it there. Returns
 * why the folder will not do, or NULL. */
static const char *make_private_folder(char *path) {
  struct stat info;
  make_folders_above(path);
  if ((mkdir(path, 0700) < 0 && errno != EEXIST) || stat(path, &info) < 0) return strerror(errno);
  if (!S_ISDIR(info.st_mode)) return strerror(ENOTDIR);
  if (info.st_uid != geteuid()) return "it belongs to another user";
  return info.st_mode & 077 ? "it is open to other users" : NULL;
}

const char *store_claim(const Options *options, const Installation *installation) {
  if (!options->cache) return "";
  const char *parent = options->cache_dir ? options->cache_dir : installation->cache;
  Bytes path = {0};
  bytes_format(&path, "%s/" STORE_FOLDER, parent ? parent : "~/.cache/hs");
  const char *fault = parent ? make_private_folder(path.data) : "it has no private place";
  const char *absolute = fault ? NULL : realpath(path.data, NULL);
  if (absolute) return absolute;
  if (!fault) fault = strerror(errno);
  if (options->cache_dir) usage_error("--cache-dir: cannot use %s: %s", path.data, fault);
  if (options->explain || isatty(STDERR_FILENO)) {
    fprintf(stderr, "hs: --cache: cannot use %s: %s; see --cache-dir\n", path.data, fault);
  }
  return "";
}
