#include "jit_runtime/nodes.h"

#include <search.h>

/* Above the numbers of the partial-order file, and exact in a JavaScript number. */
#define FOREIGN_ID_BIT (1LL << 48)

static Node *own;
static size_t own_count;
static void *foreign;

void nodes_load(Span table) {
  for (Span rest = table; rest.len; take_span(&rest)) own_count++;
  own = calloc(own_count + 1, sizeof *own);
  for (size_t id = 0; id < own_count; id++) {
    NodeEntry entry = take_node_entry(&table);
    own[id] = (Node){
        .id = (int64_t)id,
        .command = entry.command,
        .text = entry.text,
        .origin = "",
        .looks_cheap = entry.looks_cheap,
    };
  }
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
    *node = (Node){id, strdup(command), strdup(text), strdup(origin), false};
    tsearch(node, &foreign, by_id);
  }
  return id;
}

const Node *nodes_find(int64_t id) {
  if (id >= 0 && (size_t)id < own_count) return &own[id];
  Node **found = tfind(&(Node){.id = id}, &foreign, by_id);
  return found ? *found : NULL;
}

NodeReference nodes_reference(const Node *node) {
  const char *text = *node->origin ? node->text : "";
  return (NodeReference){.id = node->id, .origin = node->origin, .text = text};
}
