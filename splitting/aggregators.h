/* Merge the outputs of a command's parts, in order, into what the whole command would have written.
 */
#ifndef HS_AGGREGATORS_H
#define HS_AGGREGATORS_H

#include "splitting/splitter.h"

typedef struct Aggregator Aggregator;

Aggregator *aggregator_create(Split *split);
/* Whether the aggregator needs to be told how many lines each block has. */
bool aggregator_counts_lines(const Aggregator *aggregator);
/* Whether the outputs of parts go to stdout as they are. */
bool aggregator_only_joins(const Aggregator *aggregator);
/* False if the output of this block's part does not tell what the whole command would write. */
bool aggregator_understands(const Aggregator *aggregator, const Block *block, const Block *output);
void aggregator_begin_part(Aggregator *aggregator, size_t input);
void aggregator_take(Aggregator *aggregator, Span output);
void aggregator_end_part(Aggregator *aggregator, int64_t input_lines, bool ends_input);
/* Writes whole blocks, as stdio would. */
void aggregator_flush(Aggregator *aggregator);
void aggregator_drain(Aggregator *aggregator);
/* Returns a wait status, which is 0 unless the aggregator is a command that failed. */
int aggregator_finish(Aggregator *aggregator);

#endif
