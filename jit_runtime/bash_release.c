#include "jit_runtime/bash_release.h"

#include <dlfcn.h>

#include "protocol/system.h"

IN_BASH const char *const dist_version, *const release_status;
/* Since 5.2. */
enum { SX_NOLONGJMP = 0x40, SX_NOERROR = 0x1000 };
IN_BASH COMMAND *parse_string_to_command(char *, int);
/* Since 5.3. */
IN_BASH int executing_funsub;
IN_BASH void sv_globsort(const char *);

static const char *const RELEASES[] = {"5.1", "5.2", "5.3"};

static bool is_known_version(void) {
  for (size_t i = 0; i < COUNT(RELEASES); i++) {
    if (strcmp(dist_version, RELEASES[i]) == 0) return true;
  }
  return false;
}

static bool is_at_least(const char *version) {
  return strcmp(dist_version, version) >= 0;
}

bool release_is_supported(Bytes *why) {
  if (!&dist_version || !&release_status) {
    bytes_format(why, "is not GNU bash, or was built without support for loadable builtins");
  } else if (!is_known_version()) {
    const char *oldest = RELEASES[0], *newest = RELEASES[COUNT(RELEASES) - 1];
    bytes_format(why, "is bash %s, and hs knows %s to %s", dist_version, oldest, newest);
  } else if (strcmp(release_status, "release") != 0) {
    bytes_format(why, "is bash %s-%s, and hs knows only releases", dist_version, release_status);
  } else if (is_at_least("5.3") && (!&executing_funsub || !sv_globsort)) {
    bytes_format(why, "lacks parts of bash 5.3 that hs needs");
  }
  return !why->len;
}

/* 5.1 has no function for this. */
static COMMAND *parse_by_hand(char *text) {
  /* Given NULL, bash allocates this in its own size. */
  sh_input_line_state_t *input_line = save_input_line_state(NULL);
  COMMAND *outer = global_command;
  bool is_in_alias = parser_expanding_alias();
  expand_aliases = 0;
  push_stream(0);
  if (is_in_alias) parser_save_alias();
  with_input_from_string(text, "hs");
  global_command = NULL;
  /* A newline that the parser has pending counts as an empty command. */
  while (!global_command && *bash_input.location.string && parse_command() == 0) continue;
  COMMAND *command = global_command;
  reset_parser();
  if (is_in_alias) parser_restore_alias();
  pop_stream();
  restore_input_line_state(input_line);
  free(input_line);
  global_command = outer;
  return command;
}

COMMAND *parse_printed_command(char *text) {
  sh_parser_state_t *parser = save_parser_state(NULL);
  int line = line_number;
  echo_input_at_read = 0;
  COMMAND *command = parse_string_to_command
                         ? parse_string_to_command(text, SX_NOLONGJMP | SX_NOERROR)
                         : parse_by_hand(text);
  restore_parser_state(parser);
  free(parser);
  line_number = line;
  return command;
}

bool is_in_unforked_substitution(void) {
  return &executing_funsub && executing_funsub;
}

bool starts_unforked_substitution(const char *text) {
  bool release_has_them = &executing_funsub != NULL;
  if (!release_has_them || strncmp(text, "${", 2) != 0) return false;
  return text[2] && strchr(" \t\n|", text[2]);
}

bool background_functions_end_in_exec(void) {
  return is_at_least("5.3");
}

bool is_terminal_library(const void *code) {
  Dl_info place;
  if (!dladdr(code, &place) || !place.dli_fname) return false;
  return strstr(place.dli_fname, "/libtinfo") || strstr(place.dli_fname, "/libncurses");
}

/* The value does not tell: bash keeps the order to itself, and misses assignments through a name
 * reference. */
bool may_reorder_globs(void) {
  return sv_globsort && find_variable("GLOBSORT");
}

/* 5.1 lays arrays out in one way, and later releases in either of two. Bash's own walk suits them
 * all. */
static int collect_element(ARRAY_ELEMENT *element, void *list) {
  bytes_add(list, &element, sizeof element);
  return 0;
}

ARRAY_ELEMENT **array_elements(ARRAY *array) {
  Bytes list = {0};
  array_walk(array, collect_element, &list);
  collect_element(NULL, &list);
  return (ARRAY_ELEMENT **)list.data;
}

static int note_end(ARRAY_ELEMENT *element, void *end) {
  *(arrayind_t *)end = element->ind + 1;
  return 0;
}

arrayind_t array_end(ARRAY *array) {
  arrayind_t end = 0;
  array_walk(array, note_end, &end);
  return end;
}
