#include "jit_runtime/nodes.h"

#include <search.h>

/* Above the numbers of the partial-order files, and exact in a JavaScript number. */
#define FOREIGN_ID_BIT (1LL << 48)

/* The nodes of one script. */
typedef struct Table {
  int64_t first_id;
  size_t count;
  Node *nodes;
  Span partial_order; /* empty for the main script, which the daemon starts with */
  bool is_introduced;
  struct Table *next;
} Table;

static Table *tables;
static void *foreign;

static const char *origin_of(const char *file, int64_t line) {
  Bytes origin = {0};
  if (*file) bytes_format(&origin, "%s:%d", file, (int)line);
  return span_of(&origin).data;
}

void nodes_load(const Bundle *bundle, const char *file, bool is_sourced) {
  Table *table = malloc(sizeof *table);
  *table = (Table){.first_id = bundle->first_id, .next = tables};
  if (*file) table->partial_order = bundle->partial_order;
  Span entries = bundle->nodes;
  for (Span rest = entries; rest.len; take_span(&rest)) table->count++;
  table->nodes = calloc(table->count + 1, sizeof *table->nodes);
  for (size_t i = 0; i < table->count; i++) {
    NodeEntry entry = take_node_entry(&entries);
    table->nodes[i] = (Node){
        .id = table->first_id + (int64_t)i,
        .command = entry.command,
        .text = entry.text,
        .origin = origin_of(file, entry.line),
        .looks_cheap = entry.looks_cheap,
        .captures_loop = entry.captures_loop,
        .tops_sourced_file = is_sourced && !entry.is_in_function,
    };
  }
  tables = table;
}

static Table *table_of(int64_t id) {
  for (Table *table = tables; table; table = table->next) {
    if (id >= table->first_id && (size_t)(id - table->first_id) < table->count) return table;
  }
  return NULL;
}

bool nodes_are_loaded(const Bundle *bundle) {
  return table_of(bundle->first_id) != NULL;
}

static int by_id(const void *left, const void *right) {
  int64_t a = ((const Node *)left)->id, b = ((const Node *)right)->id;
  return (a > b) - (a < b);
}

int64_t nodes_add(const char *command, const char *text, const char *origin) {
  /* Equal commands on one line differ in what set -e makes of them. */
  static char *previous_origin;
  static uint64_t place_on_line;
  place_on_line = previous_origin && strcmp(previous_origin, origin) == 0 ? place_on_line + 1 : 0;
  free(previous_origin);
  previous_origin = strdup(origin);

  uint64_t digest = digest_text(digest_text(DIGEST_START + place_on_line, origin), text);
  int64_t id = FOREIGN_ID_BIT | (int64_t)(digest % FOREIGN_ID_BIT);
  if (!nodes_find(id)) {
    Node *node = malloc(sizeof *node);
    *node = (Node){
        .id = id, .command = strdup(command), .text = strdup(text), .origin = strdup(origin)};
    tsearch(node, &foreign, by_id);
  }
  return id;
}

const Node *nodes_find(int64_t id) {
  const Table *table = table_of(id);
  if (table) return &table->nodes[id - table->first_id];
  Node **found = tfind(&(Node){.id = id}, &foreign, by_id);
  return found ? *found : NULL;
}

NodeReference nodes_reference(const Node *node) {
  const char *text = *node->origin ? node->text : "";
  NodeReference reference = {.id = node->id, .origin = node->origin, .text = text};
  Table *table = table_of(node->id);
  if (table && !table->is_introduced) {
    reference.partial_order = table->partial_order;
    table->is_introduced = true;
  }
  return reference;
}

void nodes_forget_introductions(void) {
  for (Table *table = tables; table; table = table->next) table->is_introduced = false;
}
