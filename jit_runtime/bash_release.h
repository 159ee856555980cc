/* Everything in which the supported releases and builds of bash differ, behind one interface. */
#ifndef HS_BASH_RELEASE_H
#define HS_BASH_RELEASE_H

#include "jit_runtime/bash.h"
#include "protocol/wire.h"

/* Whether this process is a release of bash that hs knows. If not, `why` completes "PROGRAM
 * ...". */
bool release_is_supported(Bytes *why);

/* Parses one command that bash has printed, and leaves the parser as it was. NULL if it does not
 * parse. */
COMMAND *parse_printed_command(char *text);

/* Whether the shell is inside ${ ...; } or ${| ...; }, which do not fork. */
bool is_in_unforked_substitution(void);
bool starts_unforked_substitution(const char *text);

/* Whether `f &` runs the function's last command in place of the background shell. */
bool background_functions_end_in_exec(void);

/* After its first program on a terminal, 5.1 loads the terminal's description. The library that
 * does so reads the clock, only to date its own cache. */
bool is_terminal_library(const void *code);

/* Whether globs may come out in another order than by name. */
bool may_reorder_globs(void);

/* A list that ends in NULL, to be freed. */
ARRAY_ELEMENT **array_elements(ARRAY *array);
/* One more than the highest index. */
arrayind_t array_end(ARRAY *array);

static inline void free_elements(ARRAY_ELEMENT ***elements) {
  free(*elements);
}

#define FOR_EACH_ELEMENT(element, array)                                                      \
  for (ARRAY_ELEMENT * *all_ __attribute__((cleanup(free_elements))) = array_elements(array), \
                             **at_ = all_, *element;                                          \
       (element = *at_); at_++)

#endif
