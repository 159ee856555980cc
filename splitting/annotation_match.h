/* Decides from a command's annotation and its expanded arguments whether it can be split, and how.
 */
#ifndef HS_ANNOTATION_MATCH_H
#define HS_ANNOTATION_MATCH_H

#include "protocol/wire.h"

typedef struct {
  char **arguments; /* without the input files */
  char **inputs;    /* "-" is stdin; so is an empty list */
  char **temporary_folders;
  const char *aggregator, *trial_input;
  Span aggregator_words, label_words;
  bool stops_at_nul, one_means_none, copies_only;
  bool ignores_terminal, is_unbuffered, counts_lines;
  bool is_locale_single_byte;
  int least_width;
} SplitPlan;

/* An entry of the table that fits the name, or an empty span. */
Span annotation_find(Span table, const char *name, bool is_function, int line);
/* Whether the program at `path` is one that the annotation describes. */
bool annotation_describes(Span annotation, const char *path);
bool annotation_plan(Span annotation, char *const arguments[], SplitPlan *plan);
/* Whether the command itself merges the outputs of its parts. */
bool plan_merges(const SplitPlan *plan);

#endif
