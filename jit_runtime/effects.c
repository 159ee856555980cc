#include "jit_runtime/effects.h"

#include "protocol/generated/reuse.h"

/* No search finds this entry of the remembered commands. It goes when bash forgets them all. */
#define FLUSH_MARKER "/"

static Bytes hashed_before;

static void put_heading(Bytes *change, const SHELL_VAR *variable, const char *form) {
  put_text(change, variable->name);
  put_number(change, variable->attributes);
  put_number(change, variable->context);
  put_text(change, form);
}

/* Bash puts a new key first in its bucket, so inserting them last to first keeps their order. */
static void put_keys_backwards(Bytes *change, const BUCKET_CONTENTS *entry, HASH_TABLE *except) {
  if (!entry) return;
  put_keys_backwards(change, entry->next, except);
  if (except && hash_search(entry->key, except, 0)) return;
  put_text(change, entry->key);
  put_text(change, entry->data);
}

static void put_keys(Bytes *change, const HASH_TABLE *table, HASH_TABLE *except) {
  for (int bucket = 0; bucket < table->nbuckets; bucket++) {
    put_keys_backwards(change, table->bucket_array[bucket], except);
  }
}

void effects_put_variable(Bytes *changes, const SHELL_VAR *variable) {
  Bytes change = {0};
  if (!variable->value) {
    put_heading(&change, variable, "unset");
  } else if (array_p(variable)) {
    ARRAY *array = array_cell(variable);
    put_heading(&change, variable, "array");
    FOR_EACH_ELEMENT (element, array) {
      put_number(&change, element->ind);
      put_text(&change, element->value);
    }
  } else if (assoc_p(variable)) {
    put_heading(&change, variable, "table");
    put_number(&change, assoc_cell(variable)->nbuckets);
    put_keys(&change, assoc_cell(variable), NULL);
  } else {
    put_heading(&change, variable, "text");
    put_text(&change, variable->value);
  }
  put_list(changes, &change);
}

void effects_put_suffix(Bytes *changes, const SHELL_VAR *variable, size_t old_length) {
  Bytes change = {0};
  put_heading(&change, variable, "suffix");
  put_text(&change, variable->value + old_length);
  put_list(changes, &change);
}

static bool put_new_indices(Bytes *change, ARRAY *array, ARRAY *old, bool appended) {
  arrayind_t end = array_end(old), added = 0;
  FOR_EACH_ELEMENT (element, array) {
    const char *before = array_reference(old, element->ind);
    if (before && strcmp(before, element->value) != 0) return false;
    if (before) continue;
    if (appended && element->ind != end + added) return false;
    /* A subscript below the end may have been negative, and so relative to the old length. */
    if (element->ind < end) return false;
    put_number(change, appended ? added : element->ind);
    put_text(change, element->value);
    added++;
  }
  return appended || added == 1;
}

bool effects_put_new_elements(Bytes *changes, const SHELL_VAR *variable, void *old_elements,
                              bool appended) {
  Bytes change = {0};
  bool only_grew;
  put_heading(&change, variable, appended ? "appended" : "elements");
  if (array_p(variable)) {
    only_grew = put_new_indices(&change, array_cell(variable), old_elements, appended);
  } else {
    only_grew = entry_count(assoc_cell(variable)) == entry_count((HASH_TABLE *)old_elements) + 1;
    put_keys(&change, assoc_cell(variable), old_elements);
  }
  if (only_grew) put_list(changes, &change);
  return only_grew;
}

static void put_hashed_commands(Bytes *list) {
  FOR_EACH_ENTRY (entry, hashed_filenames) {
    const HashedCommand *command = entry->data;
    Bytes fields = {0};
    put_text(&fields, entry->key);
    put_text(&fields, command->path);
    put_number(&fields, entry->times_found);
    put_number(&fields, command->flags & HASH_CHECKS_DOT);
    put_list(list, &fields);
  }
}

void effects_begin(void) {
  put_hashed_commands(&hashed_before);
  phash_insert(FLUSH_MARKER, FLUSH_MARKER, 0, 0);
}

void effects_enter_subshell(void) {
  phash_remove(FLUSH_MARKER);
}

void effects_put(Bytes *effects, Bytes *changes, const Descriptors *descriptors) {
  Bytes hashed_after = {0}, offsets = {0};
  put_hashed_commands(&hashed_after);
  for (size_t i = 0; i < descriptors->count; i++) {
    const Descriptor *item = &descriptors->items[i];
    if (item->kind != KIND_INPUT_FILE || item->close_on_exec) continue;
    /* The cache may replay these effects at another place in a file that the node did not read. */
    off_t offset = lseek(item->fd, 0, SEEK_CUR);
    if (offset == item->offset) continue;
    put_number(&offsets, item->fd);
    put_number(&offsets, offset);
  }
  put_list(effects, &hashed_before);
  put_list(effects, &hashed_after);
  put_list(effects, changes);
  put_list(effects, &offsets);
  put_text(effects, the_printed_command_except_trap);
  put_number(effects, line_number_for_err_trap);
  put_number(effects, last_command_exit_value);
}

/* The fields after the name; none if the list lacks it. */
static Span find_hashed(Span list, const char *name) {
  while (list.len) {
    Span fields = take_span(&list);
    if (strcmp(take_text(&fields), name) == 0) return fields;
  }
  return list;
}

/* If only one of two shells remembers a program's place, the other must find it there. */
static bool agrees(Span remembered, Span other, Bytes *why) {
  while (remembered.len) {
    Span fields = take_span(&remembered);
    const char *name = take_text(&fields), *path = take_text(&fields);
    Span counterpart = find_hashed(other, name);
    char *found = counterpart.len ? strdup(take_text(&counterpart)) : find_user_command(name);
    bool same = found && strcmp(found, path) == 0;
    free(found);
    if (!same) {
      bytes_format(why, REMEMBERS_OTHER_PLACE "%s", name);
      return false;
    }
  }
  return true;
}

bool effects_fit(Span effects, Bytes *why) {
  Bytes own = {0};
  Span worker = take_span(&effects);
  put_hashed_commands(&own);
  bool fits = agrees(span_of(&own), worker, why) && agrees(worker, span_of(&own), why);
  bytes_free(&own);
  return fits;
}

static void apply_hashed_commands(Span before, Span after) {
  /* An assignment to PATH does that, even one for a single command. */
  if (!find_hashed(after, FLUSH_MARKER).len) {
    phash_flush();
    before.len = 0;
  }
  while (after.len) {
    Span fields = take_span(&after);
    char *name = (char *)take_text(&fields), *path = (char *)take_text(&fields);
    Span earlier = find_hashed(before, name);
    take_text(&earlier);
    int hits = (int)(take_number(&fields) - take_number(&earlier));
    if (hits <= 0) continue;
    /* Searching counts as a hit. */
    BUCKET_CONTENTS *entry = hashed_filenames ? hash_search(name, hashed_filenames, 0) : NULL;
    if (entry) {
      entry->times_found += hits - 1;
    } else {
      phash_insert(name, path, (int)take_number(&fields), hits);
    }
  }
}

static SHELL_VAR *variable_to_change(const char *name, int attributes, int context) {
  SHELL_VAR *variable = var_lookup(name, shell_variables);
  bool belongs_here = attributes & att_local && context == variable_context;
  bool is_declared = variable && variable->context == context;
  if (belongs_here && !is_declared) {
    return make_local_variable(name, 0);
  }
  return variable ? variable : bind_global_variable(name, NULL, 0);
}

static void drop_value(SHELL_VAR *variable) {
  if (variable->value && array_p(variable)) {
    array_dispose(array_cell(variable));
  } else if (variable->value && assoc_p(variable)) {
    assoc_dispose(assoc_cell(variable));
  } else {
    free(variable->value);
  }
  variable->value = NULL;
}

static void insert_elements(SHELL_VAR *variable, Span pairs, arrayind_t base) {
  while (pairs.len) {
    const char *key = take_text(&pairs);
    char *value = (char *)take_text(&pairs);
    if (assoc_p(variable)) {
      assoc_insert(assoc_cell(variable), strdup(key), value);
    } else {
      array_insert(array_cell(variable), base + strtoll(key, NULL, 10), value);
    }
  }
}

static void fill(SHELL_VAR *variable, const char *form, Span content) {
  if (strcmp(form, "text") == 0 || strcmp(form, "suffix") == 0) {
    Bytes text = {0};
    bytes_format(&text, "%s%s", variable->value ? variable->value : "", take_text(&content));
    free(variable->value);
    variable->value = text.data;
  }
  if (strcmp(form, "array") == 0) set_cell(variable, array_create());
  if (strcmp(form, "table") == 0) set_cell(variable, hash_create((int)take_number(&content)));
  insert_elements(variable, content,
                  strcmp(form, "appended") == 0 ? array_end(array_cell(variable)) : 0);
}

SHELL_VAR *effects_make_variable(Span change) {
  SHELL_VAR *variable = calloc(1, sizeof *variable);
  variable->name = strdup(take_text(&change));
  variable->attributes = (int)take_number(&change);
  variable->context = (int)take_number(&change);
  const char *form = take_text(&change);
  fill(variable, form, change);
  return variable;
}

static void apply_variable(Span change) {
  const char *name = take_text(&change);
  int attributes = (int)take_number(&change), context = (int)take_number(&change);
  const char *form = take_text(&change);
  SHELL_VAR *variable = variable_to_change(name, attributes, context);
  if (!variable) return;
  bool keeps_old =
      strcmp(form, "suffix") == 0 || strcmp(form, "appended") == 0 || strcmp(form, "elements") == 0;
  bool changes_kind = (variable->attributes ^ attributes) & (att_array | att_assoc);
  if (keeps_old && (!variable->value || changes_kind)) return;
  if (!keeps_old) drop_value(variable);
  if ((variable->attributes | attributes) & att_exported) array_needs_making = 1;
  variable->attributes = attributes;
  free(variable->exportstr);
  variable->exportstr = NULL;
  fill(variable, form, change);
  stupidly_hack_special_variables((char *)name);
}

void effects_apply(Span effects) {
  Span hashed_earlier = take_span(&effects), hashed_later = take_span(&effects);
  for (Span changes = take_span(&effects); changes.len;) apply_variable(take_span(&changes));
  apply_hashed_commands(hashed_earlier, hashed_later);
  for (Span offsets = take_span(&effects); offsets.len;) {
    int fd = (int)take_number(&offsets);
    lseek(fd, take_number(&offsets), SEEK_SET);
  }
  free(the_printed_command_except_trap);
  the_printed_command_except_trap = strdup(take_text(&effects));
  line_number_for_err_trap = (int)take_number(&effects);
  last_command_exit_value = (int)take_number(&effects);
}
