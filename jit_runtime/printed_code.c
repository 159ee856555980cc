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

/* Only in a function's definition does bash print a separator after `cat <<END | sort`. */
char *code_text_of_body(COMMAND *body) {
  COMMAND group = {.type = cm_group, .value.Group = &(GROUP_COM){.command = body}};
  return named_function_string(NULL, &group, 0) + strlen("() ");
}

/* The command inside the braces of `group`, if it has commands of the kinds in `lines`. */
static COMMAND *parse_group(char *group, const char *lines) {
  if (strpbrk(group, QUOTING_MARKS)) return NULL;
  COMMAND *parsed = parse_printed_command(group);
  if (!parsed || parsed->type != cm_group) return NULL;
  COMMAND *command = parsed->value.Group->command;
  char *rest = (char *)lines;
  take_lines(&command, &rest);
  return rest && !*rest ? command : NULL;
}

COMMAND *code_revive(const ParcelCode *code) {
  Bytes group = {0};
  bytes_format(&group, "{ %s\n}", code->text);
  COMMAND *command = parse_group(group.data, code->lines);
  bytes_free(&group);
  return command && strcmp(make_command_string(command), code->text) == 0 ? command : NULL;
}

COMMAND *code_revive_body(const ParcelCode *code) {
  COMMAND *body = parse_group((char *)code->text, code->lines);
  return body && strcmp(code_text_of_body(body), code->text) == 0 ? body : NULL;
}
