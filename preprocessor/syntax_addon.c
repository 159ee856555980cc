/* Tree-sitter's bash parser as a Node addon. It uses only Node-API, so one build fits every Node.
 */
#include <js_native_api.h>
#include <stdlib.h>
#include <tree_sitter/api.h>

const TSLanguage *tree_sitter_bash(void);

/* syntax-tree.ts reads these. */
typedef struct {
  uint32_t depth, type, field, start, end;
} Row;

static napi_value fail(napi_env env, const char *message) {
  napi_throw_error(env, NULL, message);
  return NULL;
}

static napi_value only_argument(napi_env env, napi_callback_info call) {
  size_t count = 1;
  napi_value argument = NULL;
  napi_get_cb_info(env, call, &count, &argument, NULL, NULL);
  return argument;
}

/* Moves to the next node in document order. */
static bool advance(TSTreeCursor *cursor, uint32_t *depth) {
  if (ts_tree_cursor_goto_first_child(cursor)) {
    ++*depth;
    return true;
  }
  while (!ts_tree_cursor_goto_next_sibling(cursor)) {
    if (!ts_tree_cursor_goto_parent(cursor)) return false;
    --*depth;
  }
  return true;
}

static napi_value rows_of(napi_env env, TSNode root) {
  size_t count = ts_node_descendant_count(root), filled = 0;
  void *memory;
  napi_value buffer;
  if (napi_create_arraybuffer(env, count * sizeof(Row), &memory, &buffer) != napi_ok) {
    return fail(env, "no memory for the syntax tree");
  }
  Row *rows = memory;
  uint32_t depth = 0;
  TSTreeCursor cursor = ts_tree_cursor_new(root);
  do {
    TSNode node = ts_tree_cursor_current_node(&cursor);
    rows[filled++] = (Row){
        .depth = depth,
        .type = ts_node_symbol(node),
        .field = ts_tree_cursor_current_field_id(&cursor),
        .start = ts_node_start_byte(node) / sizeof(char16_t),
        .end = ts_node_end_byte(node) / sizeof(char16_t),
    };
  } while (filled < count && advance(&cursor, &depth));
  ts_tree_cursor_delete(&cursor);
  napi_value numbers = NULL;
  napi_create_typedarray(env, napi_uint32_array, filled * sizeof(Row) / sizeof(uint32_t), buffer, 0,
                         &numbers);
  return numbers;
}

static napi_value parse(napi_env env, napi_callback_info call) {
  static TSParser *parser;
  if (!parser) {
    parser = ts_parser_new();
    ts_parser_set_language(parser, tree_sitter_bash());
  }
  napi_value string = only_argument(env, call);
  size_t len;
  if (napi_get_value_string_utf16(env, string, NULL, 0, &len) != napi_ok)
    return fail(env, "not a string");
  char16_t *text = calloc(len + 1, sizeof *text);
  if (!text) return fail(env, "no memory for the script");
  napi_get_value_string_utf16(env, string, text, len + 1, &len);
  TSTree *tree = ts_parser_parse_string_encoding(parser, NULL, (const char *)text,
                                                 len * sizeof *text, TSInputEncodingUTF16LE);
  free(text);
  if (!tree) return fail(env, "tree-sitter cannot use the grammar");
  napi_value rows = rows_of(env, ts_tree_root_node(tree));
  ts_tree_delete(tree);
  return rows;
}

static uint32_t number_argument(napi_env env, napi_callback_info call) {
  uint32_t number = 0;
  napi_get_value_uint32(env, only_argument(env, call), &number);
  return number;
}

static napi_value string_or_undefined(napi_env env, const char *text) {
  napi_value string = NULL;
  if (text) napi_create_string_latin1(env, text, NAPI_AUTO_LENGTH, &string);
  return string;
}

static napi_value type_name(napi_env env, napi_callback_info call) {
  return string_or_undefined(
      env, ts_language_symbol_name(tree_sitter_bash(), number_argument(env, call)));
}

static napi_value field_name(napi_env env, napi_callback_info call) {
  uint32_t field = number_argument(env, call);
  return string_or_undefined(env, ts_language_field_name_for_id(tree_sitter_bash(), field));
}

__attribute__((visibility("default"))) napi_value napi_register_module_v1(napi_env env,
                                                                          napi_value exports) {
  const napi_property_descriptor functions[] = {
      {.utf8name = "parse", .method = parse},
      {.utf8name = "typeName", .method = type_name},
      {.utf8name = "fieldName", .method = field_name},
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
  return exports;
}
