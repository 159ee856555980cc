/* Bash gives a background job /dev/null as stdin, unless the last compound command with
 * redirections redirected stdin. A hook is such a command, and bash has overwritten its note before
 * the hook runs. This keeps a copy of the note. */
#ifndef HS_JOB_INPUT_H
#define HS_JOB_INPUT_H

void job_input_note_redirection(int from, int fd);
void job_input_note_fork(void);
void job_input_note_pipe(void);
void job_input_note_top_level(void);
void job_input_restore(void);

#endif
