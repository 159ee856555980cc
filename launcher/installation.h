/* Where hs and the programs that it needs are. */
#ifndef HS_INSTALLATION_H
#define HS_INSTALLATION_H

#include "protocol/wire.h"

typedef struct {
  char *folder, *bash, *node; /* NULL for a program that is missing */
  char *strace;               /* likewise; empty if the built-in tracer is to be used */
  char *cache;                /* NULL until it is chosen, or if there is none */
} Installation;

void installation_find(Installation *installation, bool uses_strace);
char *installed_path(const Installation *installation, const char *path);

/* Runs a program with `input` on stdin and no environment but `variable`. Returns its status, or
 * -1. */
int run_program(char *const *arguments, const char *variable, Span input, Bytes *output);

/* The script's environment as the `hs` stub received it, before the stub's own bash changed it. */
char **original_environment(void);

/* Whether this machine can make sandboxes. */
bool probe_sandbox(const Installation *installation, Bytes *why);
/* HS_SCRATCH=... as an entry for an environment. */
char *scratch_setting(void);
/* LC_CTYPE=... likewise. Bash's parser treats bytes by the locale. */
char *locale_setting(void);
bool is_on_network(const char *path);
int memory_file(Span content);

#endif
