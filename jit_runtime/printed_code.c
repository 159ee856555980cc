#include "jit_runtime/printed_code.h"

#include "jit_runtime/command_tree.h"

/* Bash marks quoted characters with these, and would mark them once more as it parses. */
#define QUOTING_MARKS "\001\177"

static void put_lines(COMMAND **slot, void *lines) {
  COMMAND *command = *slot;
  const int *line = tree_line_of(command);
  if (command->type != cm_connection) {
    bytes_format(lines, "%d %d %d ", command->type, command->line, line ? *line : 0);
  }
  tree_visit_children(command, put_lines, lines);
}

char *code_lines_of(COMMAND *command) {
  Bytes lines = {0};
  put_lines(&command, &lines);
  return lines.data;
}

/* `rest` points to the numbers that are left, or to NULL once they have not fitted. */
static void take_lines(COMMAND **slot, void *rest) {
  COMMAND *command = *slot;
  char **numbers = rest;
  if (command->type != cm_connection && *numbers) {
    bool fits = **numbers && strtol(*numbers, numbers, 10) == (long)command->type;
    command->line = (int)strtol(*numbers, numbers, 10);
    int own_line = (int)strtol(*numbers, numbers, 10), *line = tree_line_of(command);
    if (line) *line = own_line;
    *numbers = fits ? *numbers + 1 : NULL;
  }
  tree_visit_children(command, take_lines, rest);
}

COMMAND *code_revive(const ParcelCode *code) {
  if (strpbrk(code->text, QUOTING_MARKS)) return NULL;
  Bytes group = {0};
  bytes_format(&group, "{ %s\n}", code->text);
  COMMAND *parsed = parse_printed_command(group.data);
  bytes_free(&group);
  if (!parsed || parsed->type != cm_group) return NULL;
  COMMAND *command = parsed->value.Group->command;
  char *rest = (char *)code->lines;
  take_lines(&command, &rest);
  bool is_same = rest && !*rest && strcmp(make_command_string(command), code->text) == 0;
  return is_same ? command : NULL;
}
