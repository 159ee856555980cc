#include "launcher/installation.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/statfs.h>
#include <sys/wait.h>
#include <unistd.h>

#include "protocol/system.h"

#define SAVED_PREFIX "__hs_saved_"
#define CIFS_MAGIC 0xff534d42
#define SMB2_MAGIC 0xfe534d42

static char *find_absolute(const char *name, const char *path) {
  char *found = find_program(name, path);
  return found && *found != '/' ? realpath(found, NULL) : found;
}

void installation_find(Installation *installation, bool uses_strace) {
  const char *path = getenv("PATH");
  char *folder = realpath("/proc/self/exe", NULL);
  for (int level = 0; folder && level < 2; level++) *strrchr(folder, '/') = '\0';
  installation->folder = folder;
  installation->bash = find_absolute("bash", path);
  if (!installation->bash) installation->bash = find_absolute("bash", NULL);
  /* Native modules fit the Node that installed them, which need not be the first on PATH now. */
  installation->node = access(BUILD_NODE, X_OK) == 0 ? BUILD_NODE : find_absolute("node", path);
  installation->strace = uses_strace ? find_absolute("strace", path) : "";
}

char *installed_path(const Installation *installation, const char *path) {
  Bytes whole = {0};
  bytes_format(&whole, "%s/%s", installation->folder, path);
  return whole.data;
}

bool is_on_network(const char *path) {
  enum {
    NFS = 0x6969,
    FUSE = 0x65735546,
    PLAN_9 = 0x01021997,
    LUSTRE = 0x0bd00bd0,
    GPFS = 0x47504653,
    CEPH = 0x00c36400,
    BEEGFS = 0x19830326
  };
  const unsigned types[] = {NFS, FUSE, PLAN_9, LUSTRE, GPFS, CEPH, BEEGFS, CIFS_MAGIC, SMB2_MAGIC};
  struct statfs system;
  if (statfs(path, &system) < 0) return false;
  for (size_t i = 0; i < COUNT(types); i++) {
    if ((unsigned)system.f_type == types[i]) return true;
  }
  return false;
}

int memory_file(Span content) {
  int file = make_private(memfd_create("hs", 0));
  bool is_written = file >= 0 && write_all(file, content.data, content.len);
  if (is_written && lseek(file, 0, SEEK_SET) == 0) return file;
  close(file);
  return -1;
}

int run_program(char *const *arguments, const char *variable, Span input, Bytes *output) {
  int from = memory_file(input), to = memory_file((Span){"", 0}), status = -1;
  struct sigaction before;
  /* With SIGCHLD ignored there would be no status. Bash must inherit it as it was. */
  sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL}, &before);
  pid_t child = from < 0 || to < 0 ? -1 : fork();
  if (child == 0) {
    dup2(from, STDIN_FILENO);
    dup2(to, STDOUT_FILENO);
    dup2(open("/dev/null", O_WRONLY), STDERR_FILENO);
    close_from(3);
    execve(arguments[0], arguments, (char *[]){(char *)variable, NULL});
    _exit(127);
  }
  if (child > 0) waitpid(child, &status, 0);
  sigaction(SIGCHLD, &before, NULL);
  lseek(to, 0, SEEK_SET);
  bytes_read_all(output, to);
  close(from);
  close(to);
  return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

static char **find_entry(char **environment, const char *name) {
  size_t len = strlen(name);
  for (char **entry = environment; *entry; entry++) {
    if (strncmp(*entry, name, len) == 0 && (*entry)[len] == '=') return entry;
  }
  return NULL;
}

static void remove_entry(char **entry) {
  for (; *entry; entry++) entry[0] = entry[1];
}

/* The stub's first line adds __hs_locale, and then sets LC_ALL. So LC_ALL comes first only if it
 * was set. */
static char **with_locale_restored(char **environment, bool is_in_order) {
  char **kept = find_entry(environment, "__hs_locale"),
       **locale = find_entry(environment, "LC_ALL");
  if (!kept || !locale) return environment;
  const char *value = strchr(*kept, '=') + 1;
  bool was_set = *value || (is_in_order && locale < kept);
  Bytes entry = {0};
  bytes_format(&entry, "LC_ALL=%s", value);
  *locale = entry.data;
  if (!was_set) remove_entry(locale);
  remove_entry(find_entry(environment, "__hs_locale"));
  return environment;
}

char **original_environment(void) {
  const char *count_text = getenv(SAVED_PREFIX "count");
  if (!count_text) return with_locale_restored(environ, false);
  size_t count = strtoul(count_text, NULL, 10), kept = 0;
  char **saved = calloc(count + 1, sizeof *saved);
  for (char **entry = environ; *entry; entry++) {
    size_t index;
    int len = 0;
    bool is_saved = sscanf(*entry, SAVED_PREFIX "%zu=%n", &index, &len) == 1 && len;
    if (is_saved && index < count) saved[index] = *entry + len;
  }
  for (size_t i = 0; i < count; i++) {
    if (!saved[i] || !*saved[i]) continue;
    char **long_entry = strchr(saved[i], '=') ? NULL : find_entry(environ, saved[i]);
    saved[kept++] = long_entry ? *long_entry : saved[i];
  }
  saved[kept] = NULL;
  return with_locale_restored(saved, true);
}

char *scratch_setting(void) {
  Bytes entry = {0};
  const char *chosen = getenv("HS_SCRATCH");
  if (!chosen) chosen = "";
  char *absolute = *chosen ? realpath(chosen, NULL) : NULL;
  bytes_format(&entry, "HS_SCRATCH=%s", absolute ? absolute : chosen);
  return entry.data;
}

char *locale_setting(void) {
  Bytes entry = {0};
  bytes_format(&entry, "LC_CTYPE=%s", character_locale(environ));
  return entry.data;
}

bool probe_sandbox(const Installation *installation, Bytes *why) {
  char *arguments[] = {installed_path(installation, "build/hs-sandbox"), "probe",
                       installation->strace, NULL};
  if (run_program(arguments, scratch_setting(), (Span){"", 0}, why) == 0) return true;
  if (why->len)
    why->data[--why->len] = '\0';
  else
    bytes_format(why, "the sandbox program did not run");
  return false;
}
