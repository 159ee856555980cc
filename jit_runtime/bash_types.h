/* The layouts and numbers inside bash that the runtime uses, under bash's names. They are the same
 * in 5.1 to 5.3. test/bash-headers.test.js reads this file and compares it with bash's own headers:
 * keep one member to a line. A structure that ends in "and more" is only the start of bash's, and
 * is never allocated or indexed here. */
#ifndef HS_BASH_TYPES_H
#define HS_BASH_TYPES_H

#include <stdint.h>
#include <sys/types.h>

/* Words and redirections */

enum { W_ASSIGNMENT = 0x4 };

typedef struct word_desc {
  char *word;
  int flags;
} WORD_DESC;

typedef struct word_list {
  struct word_list *next;
  WORD_DESC *word;
} WORD_LIST;

enum r_instruction {
  r_output_direction = 0,
  r_input_direction = 1,
  r_appending_to = 3,
  r_close_this = 9,
  r_err_and_out = 10,
  r_input_output = 11,
  r_output_force = 12,
  r_append_err_and_out = 19,
};

typedef union {
  int dest;
  WORD_DESC *filename;
} REDIRECTEE;

typedef struct redirect {
  struct redirect *next;
  REDIRECTEE redirector;
  int rflags;
  int flags;
  enum r_instruction instruction;
  REDIRECTEE redirectee;
  /* and more */
} REDIRECT;

/* Parse trees */

enum command_type {
  cm_for = 0,
  cm_case = 1,
  cm_while = 2,
  cm_if = 3,
  cm_simple = 4,
  cm_select = 5,
  cm_connection = 6,
  cm_function_def = 7,
  cm_until = 8,
  cm_group = 9,
  cm_arith = 10,
  cm_cond = 11,
  cm_arith_for = 12,
  cm_subshell = 13,
  cm_coproc = 14,
};

enum { CMD_INVERT_RETURN = 0x4, CMD_IGNORE_RETURN = 0x8, CMD_TIME_PIPELINE = 0x80 };

typedef struct command {
  enum command_type type;
  int flags;
  int line;
  REDIRECT *redirects;
  union {
    struct for_com *For;
    struct case_com *Case;
    struct while_com *While;
    struct if_com *If;
    struct connection *Connection;
    struct simple_com *Simple;
    struct function_def *Function_def;
    struct group_com *Group;
    struct select_com *Select;
    struct arith_com *Arith;
    struct cond_com *Cond;
    struct arith_for_com *ArithFor;
    struct subshell_com *Subshell;
    struct coproc_com *Coproc;
  } value;
} COMMAND;

typedef struct for_com {
  int flags;
  int line;
  WORD_DESC *name;
  WORD_LIST *map_list;
  COMMAND *action;
} FOR_COM;

typedef struct select_com {
  int flags;
  int line;
  WORD_DESC *name;
  WORD_LIST *map_list;
  COMMAND *action;
} SELECT_COM;

typedef struct arith_for_com {
  int flags;
  int line;
  WORD_LIST *init;
  WORD_LIST *test;
  WORD_LIST *step;
  COMMAND *action;
} ARITH_FOR_COM;

typedef struct pattern_list {
  struct pattern_list *next;
  WORD_LIST *patterns;
  COMMAND *action;
  /* and more */
} PATTERN_LIST;

typedef struct case_com {
  int flags;
  int line;
  WORD_DESC *word;
  PATTERN_LIST *clauses;
} CASE_COM;

typedef struct while_com {
  int flags;
  COMMAND *test;
  COMMAND *action;
} WHILE_COM;

typedef struct if_com {
  int flags;
  COMMAND *test;
  COMMAND *true_case;
  COMMAND *false_case;
} IF_COM;

typedef struct connection {
  int ignore;
  COMMAND *first;
  COMMAND *second;
  int connector;
} CONNECTION;

typedef struct simple_com {
  int flags;
  int line;
  WORD_LIST *words;
  REDIRECT *redirects;
} SIMPLE_COM;

typedef struct function_def {
  int flags;
  int line;
  WORD_DESC *name;
  COMMAND *command;
  char *source_file;
} FUNCTION_DEF;

typedef struct group_com {
  int ignore;
  COMMAND *command;
} GROUP_COM;

typedef struct arith_com {
  int flags;
  int line;
  /* and more */
} ARITH_COM;

typedef struct cond_com {
  int flags;
  int line;
  /* and more */
} COND_COM;

typedef struct subshell_com {
  int flags;
  int line;
  COMMAND *command;
} SUBSHELL_COM;

typedef struct coproc_com {
  int flags;
  char *name;
  COMMAND *command;
} COPROC_COM;

/* These differ between releases and builds, so only bash looks inside them. */
typedef struct array ARRAY;
typedef struct _sh_parser_state_t sh_parser_state_t;
typedef struct _sh_input_line_state_t sh_input_line_state_t;

/* Tables and variables */

typedef intmax_t arrayind_t;

typedef struct array_element {
  arrayind_t ind;
  char *value;
  /* and more */
} ARRAY_ELEMENT;

typedef struct bucket_contents {
  struct bucket_contents *next;
  char *key;
  void *data;
  unsigned int khash;
  int times_found;
} BUCKET_CONTENTS;

typedef struct hash_table {
  BUCKET_CONTENTS **bucket_array;
  int nbuckets;
  int nentries;
} HASH_TABLE;

enum {
  att_exported = 0x1,
  att_array = 0x4,
  att_integer = 0x10,
  att_local = 0x20,
  att_assoc = 0x40,
  att_nameref = 0x800,
  attmask_user = 0xfff,
  att_invisible = 0x1000,
  att_nounset = 0x2000,
};

struct variable;
typedef struct variable *sh_var_value_func_t(struct variable *);
typedef struct variable *sh_var_assign_func_t(struct variable *, char *, arrayind_t, char *);

typedef struct variable {
  char *name;
  char *value;
  char *exportstr;
  sh_var_value_func_t *dynamic_value;
  sh_var_assign_func_t *assign_func;
  int attributes;
  int context;
} SHELL_VAR;

typedef struct var_context {
  char *name;
  int scope;
  int flags;
  struct var_context *up;
  struct var_context *down;
  HASH_TABLE *table;
} VAR_CONTEXT;

typedef struct alias {
  char *name;
  char *value;
  /* and more */
} alias_t;

/* Builtins, subshells and jobs */

typedef int sh_builtin_func_t(WORD_LIST *);

struct builtin {
  char *name;
  sh_builtin_func_t *function;
  int flags;
  char *const *long_doc;
  const char *short_doc;
  char *handle;
};

enum { EXECUTION_FAILURE = 1, SEVAL_NONINT = 0x1, SEVAL_NOHIST = 0x4 };
enum { FUNC_MULTILINE = 0x1, FUNC_EXTERNAL = 0x2 };

enum {
  SUBSHELL_ASYNC = 0x1,
  SUBSHELL_PAREN = 0x2,
  SUBSHELL_COMSUB = 0x4,
  SUBSHELL_FORK = 0x8,
  SUBSHELL_PIPE = 0x10,
  SUBSHELL_PROCSUB = 0x20,
  SUBSHELL_COPROC = 0x40,
};

typedef enum { JRUNNING = 1, JDEAD = 4 } JOB_STATE;
enum { J_NOTIFIED = 0x2, J_ASYNC = 0x20 };

typedef struct process {
  struct process *next;
  pid_t pid;
  int status;
  /* and more */
} PROCESS;

typedef struct job {
  char *wd;
  PROCESS *pipe;
  pid_t pgrp;
  JOB_STATE state;
  int flags;
  /* and more */
} JOB;

struct jobstats {
  long c_childmax;
  int c_living;
  int c_reaped;
  int c_injobs;
  int c_totforked;
  int c_totreaped;
  int j_jobslots;
  int j_lastj;
  int j_firstj;
  int j_njobs;
  int j_ndead;
  int j_current;
  int j_previous;
  JOB *j_lastmade;
  JOB *j_lastasync;
};

#endif
