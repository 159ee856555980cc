#include "launcher/split_settings.h"

#include <regex.h>
#include <stdlib.h>

#include "protocol/cores.h"

int split_width(const Options *options) {
  long width = options->width == AUTOMATIC_WIDTH ? usable_cores() : options->width;
  long jobs = options->daemon.jobs;
  if (jobs > 0 && width > jobs) width = jobs;
  return width > WIDEST ? WIDEST : (int)width;
}

static bool has_annotations(Span script) {
  regex_t comment;
  int flags = REG_EXTENDED | REG_NEWLINE | REG_NOSUB;
  if (regcomp(&comment, "^[ \t]*#[ \t]*hs:[ \t]*[{]", flags) != 0) return false;
  return regexec(&comment, script.data, 0, NULL, 0) == 0;
}

static const char *name_in_messages(const Options *options) {
  if (options->script_path) return options->script_path;
  return options->command_text ? "-c" : "stdin";
}

Bytes split_annotations(const Installation *installation, const Options *options, Span script) {
  Bytes table = {0};
  Span folders = span_of(&options->annotation_folders);
  if (folders.len || has_annotations(script)) {
    char **arguments = calloc(folders.len + 4, sizeof *arguments), **next = arguments;
    *next++ = installation->node;
    *next++ = installed_path(installation, "dist/annotations.js");
    *next++ = (char *)name_in_messages(options);
    while (folders.len) *next++ = (char *)take_text(&folders);
    if (run_program(arguments, NULL, script, &table) != 0)
      usage_error("%s", table.len ? table.data : "the annotations cannot be read; see hs --doctor");
  }
  bytes_read_file(&table, installed_path(installation, "dist/annotations.table"));
  return table;
}
