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
/* Pointers to the nodes, by the numbers of their hooks in this process. */
static Bytes by_hook;

static int add_hook(const Node *node) {
  bytes_add(&by_hook, &node, sizeof node);
  return (int)(by_hook.len / sizeof node) - 1;
}

const Node *nodes_of_hook(int number) {
  const Node *const *nodes = (const Node *const *)by_hook.data;
  return (size_t)number < by_hook.len / sizeof *nodes ? nodes[number] : NULL;
}

static const char *origin_of(const char *file, int64_t line) {
  Bytes origin = {0};
  if (*file) bytes_format(&origin, "%s:%d", file, (int)line);
  return span_of(&origin).data;
}

int nodes_load(const Bundle *bundle, const char *file, bool is_sourced) {
  Table *table = malloc(sizeof *table);
  *table = (Table){.first_id = bundle->first_id, .next = tables};
  int first_hook = (int)(by_hook.len / sizeof(Node *));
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
        .lines = entry.lines,
        .origin = origin_of(file, entry.line),
        .looks_cheap = entry.looks_cheap,
        .captures_loop = entry.captures_loop,
        .is_span = entry.is_span,
        .is_chore = entry.is_chore,
        .is_tested = entry.is_tested,
        .is_uncached = entry.is_uncached,
        .tops_sourced_file = is_sourced && !entry.is_in_function,
    };
    add_hook(&table->nodes[i]);
  }
  tables = table;
  return first_hook;
}

uint64_t nodes_scripts_digest(void) {
  static uint64_t own;
  if (!own) own = digest_add(DIGEST_START, runtime.script.text.data, runtime.script.text.len);
  uint64_t digest = own;
  /* The numbers of another script's nodes come from its text. */
  for (const Table *table = tables; table; table = table->next) digest += (uint64_t)table->first_id;
  return digest;
}

bool nodes_is_foreign(const Node *node) {
  return node->id & FOREIGN_ID_BIT;
}

static Table *table_of(int64_t id) {
  for (Table *table = tables; table; table = table->next) {
    if (id >= table->first_id && (size_t)(id - table->first_id) < table->count) return table;
  }
  return NULL;
}

typedef struct {
  Node node;
  int hook;
} ForeignNode;

static int by_id(const void *left, const void *right) {
  int64_t a = ((const Node *)left)->id, b = ((const Node *)right)->id;
  return (a > b) - (a < b);
}

int nodes_add(const char *command, const char *text, const char *origin) {
  /* Equal commands on one line differ in what set -e makes of them. */
  static char *previous_origin;
  static uint64_t place_on_line;
  place_on_line = previous_origin && strcmp(previous_origin, origin) == 0 ? place_on_line + 1 : 0;
  free(previous_origin);
  previous_origin = strdup(origin);

  uint64_t digest = digest_text(digest_text(DIGEST_START + place_on_line, origin), text);
  int64_t id = FOREIGN_ID_BIT | (int64_t)(digest % FOREIGN_ID_BIT);
  ForeignNode **known = tfind(&(Node){.id = id}, &foreign, by_id);
  if (known) return (*known)->hook;
  ForeignNode *added = malloc(sizeof *added);
  added->node = (Node){.id = id,
                       .command = strdup(command),
                       .text = strdup(text),
                       .lines = "",
                       .origin = strdup(origin)};
  tsearch(added, &foreign, by_id);
  return added->hook = add_hook(&added->node);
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
  for (Table *table = tables; table; table = table->next) {
    /* Every fork comes here, and would pay for a write to the page. */
    if (table->is_introduced) table->is_introduced = false;
  }
}
