#include "launcher/split_settings.h"

#include <regex.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "protocol/system.h"

static long usable_cores(void) {
  cpu_set_t allowed;
  Bytes membership = {0};
  long cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : 1;
  char *group = bytes_read_file(&membership, "/proc/self/cgroup") && membership.len ? strstr(membership.data, "0::/") : NULL;
  if (!group) return cores;
  group += strlen("0::");
  for (char *end = strchrnul(group, '\n'); end; end = strrchr(group, '/')) {
    Bytes path = {0}, limit = {0};
    long quota, period;
    *end = '\0';
    bytes_format(&path, "/sys/fs/cgroup%s/cpu.max", group);
    bool has_quota = bytes_read_file(&limit, path.data) && sscanf(span_of(&limit).data, "%ld %ld", &quota, &period) == 2 && period > 0;
    if (has_quota && (quota + period - 1) / period < cores) cores = (quota + period - 1) / period;
  }
  return cores;
}

int split_width(const Options *options) {
  long width = options->width < 0 ? usable_cores() : options->width;
  if (options->jobs && width > options->jobs) width = options->jobs;
  return width > WIDEST ? WIDEST : (int)width;
}

static bool has_annotations(Span script) {
  regex_t comment;
  return regcomp(&comment, "^[ \t]*#[ \t]*hs:[ \t]*[{]", REG_EXTENDED | REG_NEWLINE | REG_NOSUB) == 0 && regexec(&comment, script.data, 0, NULL, 0) == 0;
}

Bytes split_annotations(const Installation *installation, const Options *options, Span script) {
  Bytes table = {0};
  Span folders = span_of(&options->annotation_folders);
  if (folders.len || has_annotations(script)) {
    char **arguments = calloc(folders.len + 4, sizeof *arguments), **next = arguments;
    *next++ = installation->node;
    *next++ = installed_path(installation, "dist/annotations.js");
    *next++ = (char *)(options->script_path ? options->script_path : options->command_text ? "-c" : "stdin");
    while (folders.len) *next++ = (char *)take_text(&folders);
    if (run_program(arguments, NULL, script, &table) != 0) usage_error("%s", table.len ? table.data : "the annotations cannot be read; see hs --doctor");
  }
  bytes_read_file(&table, installed_path(installation, "dist/annotations.table"));
  return table;
}
