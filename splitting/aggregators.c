#include "splitting/aggregators.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "protocol/system.h"
#include "splitting/parts.h"
#include "splitting/trial.h"

#define OUTPUT_BATCH (1 << 16)
#define MOST_COUNTS 3

typedef enum {
  CONCATENATE,
  LINES,
  SQUEEZE,
  UNIQUE,
  UNIQUE_COUNT,
  COUNT_LINES,
  WORD_COUNT,
  LINE_NUMBERS,
  MERGE,
  COMMAND
} Kind;
static const char *const NAMES[] = {"concatenate",  "lines",  "squeeze",    "unique",
                                    "unique-count", "count",  "word-count", "line-numbers",
                                    "merge-kept",   "command"};

struct Aggregator {
  Split *split;
  Kind kind;
  Bytes out, line, held; /* `held`: the last line, which the next part's first may repeat */
  size_t input;
  bool is_first_in_part, has_held;
  int last_byte, squeezed_byte, field_count;
  int64_t held_count, lines_before, counts[MOST_COUNTS], totals[MOST_COUNTS];
  int spilled[MOST_SPILLED], spilled_count;
};

Aggregator *aggregator_create(Split *split) {
  Aggregator *aggregator = calloc(1, sizeof *aggregator);
  *aggregator = (Aggregator){.split = split, .last_byte = -1, .squeezed_byte = -1};
  for (size_t i = 0; i < COUNT(NAMES); i++) {
    if (strcmp(NAMES[i], split->plan.aggregator) == 0) aggregator->kind = (Kind)i;
  }
  return aggregator;
}

bool aggregator_counts_lines(const Aggregator *aggregator) {
  return aggregator->kind == LINE_NUMBERS;
}

bool aggregator_only_joins(const Aggregator *aggregator) {
  return aggregator->kind == CONCATENATE;
}

static bool owes_newline(const Aggregator *aggregator) {
  return aggregator->last_byte >= 0 && aggregator->last_byte != '\n';
}

/* If a last line without a newline leaves no text, sed may have dropped it or printed it empty.
 * Only the second counts as a line when output comes before or after it. */
bool aggregator_understands(const Aggregator *aggregator, const Block *block, const Block *output) {
  if (aggregator->kind != LINES || !block_lacks_newline(block) || block_lacks_newline(output))
    return true;
  bool is_last = block->input + 1 == aggregator->split->blocks.count;
  return is_last && (output->end > 0 || !owes_newline(aggregator));
}

static void write_out(Aggregator *aggregator, size_t len) {
  Bytes *out = &aggregator->out;
  output_write(&aggregator->split->output, (Span){out->data, len});
  if (len) memmove(out->data, out->data + len, out->len - len);
  out->len -= len;
}

void aggregator_drain(Aggregator *aggregator) {
  write_out(aggregator, aggregator->out.len);
}

void aggregator_flush(Aggregator *aggregator) {
  const Output *output = &aggregator->split->output;
  size_t kept =
      output->is_terminal || output->is_unbuffered ? 0 : aggregator->out.len % STDIO_BLOCK;
  write_out(aggregator, aggregator->out.len - kept);
}

static void emit(Aggregator *aggregator, const char *data, size_t len) {
  bytes_add(&aggregator->out, data, len);
  if (len) aggregator->last_byte = (unsigned char)data[len - 1];
  if (aggregator->out.len >= OUTPUT_BATCH) aggregator_flush(aggregator);
}

static void emit_number(Aggregator *aggregator, int width, int64_t number, const char *after) {
  char text[48];
  emit(aggregator, text,
       (size_t)snprintf(text, sizeof text, "%*" PRId64 "%s", width, number, after));
}

static void emit_text(Aggregator *aggregator, const char *text) {
  emit(aggregator, text, strlen(text));
}

static void release_held(Aggregator *aggregator) {
  if (aggregator->has_held && aggregator->kind == UNIQUE_COUNT) {
    emit_number(aggregator, 7, aggregator->held_count, " ");
    emit(aggregator, aggregator->held.data, aggregator->held.len);
  }
  aggregator->has_held = false;
}

/* Lines within a part are distinct already. Only its first can repeat the last of the part before.
 */
static void take_unique(Aggregator *aggregator, Span line) {
  char *text = (char *)line.data;
  int64_t count = aggregator->kind == UNIQUE_COUNT ? strtoll(line.data, &text, 10) : 0;
  if (aggregator->kind == UNIQUE_COUNT) text++;
  size_t len = line.len - (size_t)(text - line.data);
  bool may_repeat = aggregator->is_first_in_part && aggregator->has_held;
  bool repeats =
      may_repeat && aggregator->held.len == len && memcmp(aggregator->held.data, text, len) == 0;
  if (repeats) {
    aggregator->held_count += count;
    return;
  }
  release_held(aggregator);
  aggregator->held.len = 0;
  bytes_add(&aggregator->held, text, len);
  aggregator->held_count = count;
  aggregator->has_held = true;
  /* Without a count, uniq does not wait for the end of a group. */
  if (aggregator->kind == UNIQUE) emit(aggregator, text, len);
}

static size_t label_length(const Aggregator *aggregator) {
  return aggregator->split->plan.label_words.len
             ? strlen(aggregator->split->blocks.inputs[aggregator->input].name) + 1
             : 0;
}

static void take_line(Aggregator *aggregator, Span line) {
  char *rest = (char *)line.data;
  if (aggregator->kind == LINE_NUMBERS) {
    size_t label = label_length(aggregator);
    emit(aggregator, line.data, label);
    emit_number(aggregator, 0, aggregator->lines_before + strtoll(line.data + label, &rest, 10),
                "");
    emit(aggregator, rest, line.len - (size_t)(rest - line.data));
  } else if (aggregator->kind == UNIQUE || aggregator->kind == UNIQUE_COUNT) {
    take_unique(aggregator, line);
  } else {
    for (aggregator->field_count = 0; *rest != '\n' && aggregator->field_count < MOST_COUNTS;) {
      aggregator->counts[aggregator->field_count++] += strtoll(rest, &rest, 10);
    }
  }
  aggregator->is_first_in_part = false;
}

/* In the middle of a part, whole lines of uniq's output need no looking at. */
static Span pass_middle(Aggregator *aggregator, Span output) {
  const char *last_end = memrchr(output.data, '\n', output.len);
  const char *last_start =
      last_end ? memrchr(output.data, '\n', (size_t)(last_end - output.data)) : NULL;
  if (!last_start) return output;
  size_t len = (size_t)(last_start + 1 - output.data);
  release_held(aggregator);
  emit(aggregator, output.data, len);
  return (Span){output.data + len, output.len - len};
}

static void take_lines(Aggregator *aggregator, Span output) {
  bool is_unique = aggregator->kind == UNIQUE || aggregator->kind == UNIQUE_COUNT;
  while (output.len) {
    bool is_at_later_line = !aggregator->is_first_in_part && !aggregator->line.len;
    if (is_unique && is_at_later_line) output = pass_middle(aggregator, output);
    const char *newline = memchr(output.data, '\n', output.len);
    size_t len = newline ? (size_t)(newline + 1 - output.data) : output.len;
    bytes_add(&aggregator->line, output.data, len);
    /* A file's name may hold newlines too. */
    bool is_in_label =
        aggregator->kind == LINE_NUMBERS && aggregator->line.len <= label_length(aggregator);
    if (newline && !is_in_label) {
      take_line(aggregator, span_of(&aggregator->line));
      aggregator->line.len = 0;
    }
    output = (Span){output.data + len, output.len - len};
  }
}

/* Starts the aggregator's program on the spilled outputs, and empties the list. */
static pid_t start_merge(Aggregator *aggregator, int output) {
  Split *split = aggregator->split;
  pid_t child = part_fork(split);
  if (child == 0) {
    Span words = split->plan.aggregator_words;
    char *arguments[MOST_SPILLED + 5] = {"bash", "-c", NULL, (char *)split->name},
                                   **files = arguments + 4;
    for (int i = 0; i < aggregator->spilled_count; i++)
      files[i] = inherited_name(aggregator->spilled[i]);
    dup2(output, STDOUT_FILENO);
    if (aggregator->kind == MERGE) part_become(split, words, NULL, files);
    arguments[2] = (char *)take_text(&words);
    split->execve("/proc/self/exe", arguments, split->environment);
    split_fail("run the aggregator");
  }
  while (aggregator->spilled_count) close(aggregator->spilled[--aggregator->spilled_count]);
  return child;
}

void aggregator_begin_part(Aggregator *aggregator, size_t input) {
  /* Every cut follows a newline. If the command makes one byte of two, it must not come twice at a
   * cut. */
  bool squeezes_at_cut = aggregator->kind == SQUEEZE && aggregator->last_byte >= 0;
  if (squeezes_at_cut && aggregator->squeezed_byte == -1) {
    int byte = trial_squeezed_byte(aggregator->split);
    aggregator->squeezed_byte = byte < 0 ? -2 : byte;
  }
  aggregator->input = input;
  aggregator->is_first_in_part = true;
  if (aggregator->kind != MERGE && aggregator->kind != COMMAND) return;
  if (aggregator->spilled_count == aggregator->split->most_spilled) {
    int merged = spill_file(aggregator->split), status = part_wait(start_merge(aggregator, merged));
    if (status) end_like(status);
    aggregator->spilled[aggregator->spilled_count++] = merged;
  }
  aggregator->spilled[aggregator->spilled_count++] = spill_file(aggregator->split);
}

static bool repeats_squeezed_byte(const Aggregator *aggregator, Span output) {
  int squeezed = aggregator->squeezed_byte;
  return (unsigned char)output.data[0] == squeezed && aggregator->last_byte == squeezed;
}

void aggregator_take(Aggregator *aggregator, Span output) {
  if (!output.len) return;
  bool is_first = aggregator->is_first_in_part;
  switch (aggregator->kind) {
    case MERGE:
    case COMMAND: spill_write(&aggregator->spilled[aggregator->spilled_count - 1], output); return;
    case SQUEEZE:
      if (is_first && repeats_squeezed_byte(aggregator, output)) {
        output = (Span){output.data + 1, output.len - 1};
      }
      break;
    case LINES:
      /* A file's last line gets its missing newline once more output follows. */
      if (is_first && owes_newline(aggregator)) emit(aggregator, "\n", 1);
      break;
    case CONCATENATE: break;
    default: return take_lines(aggregator, output);
  }
  aggregator->is_first_in_part = false;
  emit(aggregator, output.data, output.len);
}

/* GNU wc makes its columns wide enough for the size of all files, and seven wide for a pipe. */
static int word_count_width(const Aggregator *aggregator) {
  const Blocks *blocks = &aggregator->split->blocks;
  int64_t bytes = 0;
  if (blocks->count == 1 && aggregator->field_count == 1) return 1;
  for (size_t i = 0; i < blocks->count; i++) bytes += blocks->inputs[i].size;
  return blocks->inputs[0].is_file ? snprintf(NULL, 0, "%" PRId64, bytes) : 7;
}

static void emit_word_counts(Aggregator *aggregator, const int64_t *counts, const char *name) {
  for (int i = 0; i < aggregator->field_count; i++) {
    emit_number(aggregator, word_count_width(aggregator), counts[i],
                i + 1 < aggregator->field_count || name ? " " : "");
  }
  emit_text(aggregator, name ? name : "");
  emit_text(aggregator, "\n");
}

void aggregator_end_part(Aggregator *aggregator, int64_t input_lines, bool ends_input) {
  const Split *split = aggregator->split;
  const char *name = split->blocks.inputs[aggregator->input].name;
  aggregator->lines_before = ends_input ? 0 : aggregator->lines_before + input_lines;
  if (!ends_input) return;
  if (aggregator->kind == WORD_COUNT)
    emit_word_counts(aggregator, aggregator->counts, split->plan.inputs[0] ? name : NULL);
  if (aggregator->kind == COUNT_LINES && split->blocks.count > 1) {
    emit_text(aggregator, name);
    emit_text(aggregator, ":");
  }
  if (aggregator->kind == COUNT_LINES) emit_number(aggregator, 0, aggregator->counts[0], "\n");
  for (int i = 0; i < MOST_COUNTS; i++) aggregator->totals[i] += aggregator->counts[i];
  memset(aggregator->counts, 0, sizeof aggregator->counts);
}

int aggregator_finish(Aggregator *aggregator) {
  release_held(aggregator);
  if (aggregator->kind == WORD_COUNT && aggregator->split->blocks.count > 1) {
    emit_word_counts(aggregator, aggregator->totals, trial_word_for_total(aggregator->split));
  }
  write_out(aggregator, aggregator->out.len);
  if (!aggregator->spilled_count) return 0;
  return part_wait_for_merger(aggregator->split, start_merge(aggregator, STDOUT_FILENO));
}
