#include "jit_runtime/reached_code.h"

#include "jit_runtime/concealment.h"

#define WORD_ENDS " \t\n;&|()<>\"'`\\="

void add_reached_functions(Bytes *code, Bytes *added) {
  for (size_t at = 0, len; at < code->len; at += len + 1) {
    len = strcspn(code->data + at, WORD_ENDS);
    char *word = strndup(code->data + at, len);
    SHELL_VAR *function = find_function(word);
    free(word);
    if (!function || memmem(added->data, added->len, &function, sizeof function)) continue;
    bytes_add(added, &function, sizeof function);
    bytes_format(code, "\n%s", function_text(function));
  }
}

void add_reached_code(Bytes *code, const char *text) {
  Bytes added = {0};
  bytes_format(code, "%s", text);
  add_reached_functions(code, &added);
  bytes_free(&added);
}
