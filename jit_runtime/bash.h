/* The runtime's view of the inside of bash. It needs none of bash's headers. */
#ifndef HS_BASH_H
#define HS_BASH_H

#include <limits.h>
#include <setjmp.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "jit_runtime/bash_types.h"

/* Bash installs no header for these. bash_fit.c checks them in the running bash. */
#define DEBUG_TRAP NSIG
#define ERROR_TRAP (NSIG + 1)
#define RETURN_TRAP (NSIG + 2)
#define TRAP_COUNT (NSIG + 3)
#define HASH_CHECKS_DOT 0x02

typedef struct {
  enum { INPUT_NONE, INPUT_STDIN, INPUT_STREAM, INPUT_STRING, INPUT_BUFFERED } type;
  char *name;
  union {
    char *string;
    int buffered_fd;
  } location;
  int (*getter)(void);
  int (*ungetter)(int);
} BashInput;

/* The start of an entry in the stack of inputs that eval and source have put aside. */
typedef struct SavedInput {
  struct SavedInput *next;
  BashInput input;
} SavedInput;

typedef struct {
  char *path;
  int flags;
} HashedCommand;

/* Weak, so that the runtime loads into any program. It touches none of them until it knows the
 * program. */
#define IN_BASH extern __attribute__((weak, visibility("default")))
#define CONST_SINCE_53 const
typedef void *ValueCopier(void *);
#define VARIABLE(type, name) IN_BASH type name;
#define LIST(type, name, length) IN_BASH type name[length];
#define FUNCTION(result, name, parameters) IN_BASH result name parameters;
#include "jit_runtime/bash_symbols.h"

static inline bool exported_p(const SHELL_VAR *variable) {
  return variable->attributes & att_exported;
}
static inline bool integer_p(const SHELL_VAR *variable) {
  return variable->attributes & att_integer;
}
static inline bool nameref_p(const SHELL_VAR *variable) {
  return variable->attributes & att_nameref;
}
static inline bool array_p(const SHELL_VAR *variable) {
  return variable->attributes & att_array;
}
static inline bool assoc_p(const SHELL_VAR *variable) {
  return variable->attributes & att_assoc;
}

static inline ARRAY *array_cell(const SHELL_VAR *variable) {
  return (ARRAY *)variable->value;
}
static inline HASH_TABLE *assoc_cell(const SHELL_VAR *variable) {
  return (HASH_TABLE *)variable->value;
}
static inline COMMAND *function_cell(const SHELL_VAR *function) {
  return (COMMAND *)function->value;
}
static inline void set_cell(SHELL_VAR *variable, void *value) {
  variable->value = value;
}

static inline int entry_count(const HASH_TABLE *table) {
  return table ? table->nentries : 0;
}

#define FOR_EACH_ENTRY(entry, table)                                       \
  for (int bucket_ = 0; (table) && bucket_ < (table)->nbuckets; bucket_++) \
    for (BUCKET_CONTENTS *entry = (table)->bucket_array[bucket_]; entry; entry = entry->next)

#endif
