#include "launcher/remote.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "protocol/system.h"

#define DIGITS "0123456789"
#define NAME_CHARACTERS DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-_@"

/* A login of several words is a command, but people also write a list in that way. */
static void check_command(const char *option, const char *login) {
  login += strspn(login, " ");
  size_t length = strspn(login, NAME_CHARACTERS);
  bool has_more_words = login[length] == ' ' && login[length + strspn(login + length, " ")];
  char *first = strndup(login, length);
  if (has_more_words && !find_program(first, getenv("PATH"))) {
    usage_error("%s: %s is not a program; put commas between hosts", option, first);
  }
  free(first);
}

/* Returns what follows the count, if there is one. */
static const char *checked_login(const char *option, const char *login) {
  size_t digits = strspn(login, DIGITS);
  bool has_count = digits > 0 && login[digits] == '/';
  const char *host = has_count ? login + digits + 1 : login;
  bool has_bad_count = has_count && (digits > 5 || atoi(login) == 0);
  if (has_bad_count || !host[strspn(host, " ")] || *host == '-') {
    usage_error("%s takes hosts as in server or 8/user@server, not '%s'", option, login);
  }
  check_command(option, host);
  return host;
}

/* As in GNU parallel, a comma within a login is doubled. NULL at the end of the list. */
static const char *take_login(const char **list) {
  if (!*list) return NULL;
  Bytes login = {0};
  const char *at = *list;
  for (; *at && (*at != ',' || at[1] == ','); at += *at == ',' ? 2 : 1) bytes_add(&login, at, 1);
  *list = *at ? at + 1 : NULL;
  return span_of(&login).data;
}

void remote_add_logins(Bytes *logins, const char *list) {
  for (const char *login; (login = take_login(&list));) {
    /* GNU parallel's name for this host, which has its own slots anyway. */
    if (strcmp(checked_login("--ssh", login), ":") != 0) put_text(logins, login);
  }
}

static char *existing_folder(const char *option, const char *path) {
  struct stat info;
  char *real = realpath(path, NULL);
  if (!real || stat(real, &info) < 0) usage_error("%s: %s: %s", option, path, strerror(errno));
  if (!S_ISDIR(info.st_mode)) usage_error("%s: %s is not a folder", option, path);
  return real;
}

void remote_add_near(Bytes *near, const char *value) {
  const char *sign = strchr(value, '=');
  if (!sign || sign == value) usage_error("--near takes DIR=HOST, not '%s'", value);
  checked_login("--near", sign + 1);
  put_text(near, existing_folder("--near", strndup(value, (size_t)(sign - value))));
  put_text(near, sign + 1);
}

static bool uses_ssh(const Options *options) {
  return options->ssh_logins.len > 0 || options->near.len > 0;
}

bool remote_is_wanted(const Options *options) {
  return options->daemon.remote.uses_slurm || uses_ssh(options);
}

static void require_program(const char *option, const char *name) {
  if (!find_program(name, getenv("PATH"))) usage_error("%s needs %s on the PATH", option, name);
}

void remote_check(Options *options) {
  RemoteSettings *remote = &options->daemon.remote;
  bool has_detail = remote->jobs > 0 || remote->stage_place;
  if (has_detail && !remote_is_wanted(options)) {
    usage_error("--remote-jobs and --stage need --slurm, --ssh or --near");
  }
  const char *words = remote->slurm_options ? remote->slurm_options : "";
  words += strspn(words, " \t\n");
  if (*words && *words != '-') {
    usage_error("--slurm-options takes options of srun, as in '-p short', not '%s'", words);
  }
  if (remote->uses_slurm) require_program("--slurm", "srun");
  if (uses_ssh(options)) require_program("--ssh", "ssh");
  if (!remote->stage_place) return;
  remote->stage_place = existing_folder("--stage", remote->stage_place);
  if (access(remote->stage_place, W_OK) < 0) {
    usage_error("--stage: %s: %s", remote->stage_place, strerror(errno));
  }
}

RemoteSettings remote_settings(const Options *options, const Installation *installation) {
  RemoteSettings remote = options->daemon.remote;
  if (!remote_is_wanted(options)) return remote;
  Bytes environment = {0};
  for (char **entry = environ; *entry; entry++) put_text(&environment, *entry);
  remote.environment = span_of(&environment);
  remote.ssh_logins = span_of(&options->ssh_logins);
  remote.near = span_of(&options->near);
  remote.folder = getcwd(NULL, 0);
  remote.cache_folder = installation->cache;
  remote.bash = installation->bash;
  remote.strace = installation->strace;
  return remote;
}
