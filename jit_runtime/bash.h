/* Bash's own headers, and what they leave out. hs relies on the behaviour of bash 5.2. */
#ifndef HS_BASH_H
#define HS_BASH_H

#include <config.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <shell.h>

#include <alias.h>
#include <builtins.h>
#include <builtins/builtext.h>
#include <builtins/common.h>
#include <execute_cmd.h>
#include <jobs.h>
#include <version.h>

#define DEBUG_TRAP NSIG
#define ERROR_TRAP (NSIG + 1)
#define RETURN_TRAP (NSIG + 2)
#define TRAP_COUNT (NSIG + 3)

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

typedef struct {
  char *path;
  int flags;
} HashedCommand;

extern BashInput bash_input;
extern HASH_TABLE *hashed_filenames;
extern REDIRECT *redirection_undo_list;
extern char *trap_list[];
extern int default_buffered_input, echo_input_at_read, echo_command_at_execute, exit_immediately_on_error;
extern int disallow_filename_globbing, unbound_vars_is_error;
extern int expand_aliases, extended_glob, running_trap, expanding_redir, line_number, EOF_Reached;

int buffered_getchar(void);
int sync_buffered_stream(int fd);
int signal_is_trapped(int signal);
int signal_is_ignored(int signal);
int signal_is_hard_ignored(int signal);
char *which_set_flags(void);
char *find_user_command(const char *name);
void phash_insert(char *name, char *path, int check_dot, int found);
void initialize_traps(void);

#define FOR_EACH_ENTRY(entry, table)                                                 \
  for (int bucket_ = 0; (table) && bucket_ < (table)->nbuckets; bucket_++)           \
    for (BUCKET_CONTENTS *entry = (table)->bucket_array[bucket_]; entry; entry = entry->next)

#define FOR_EACH_ELEMENT(element, array) \
  for (ARRAY_ELEMENT *element = (array)->head->next; element != (array)->head; element = element->next)

#endif
