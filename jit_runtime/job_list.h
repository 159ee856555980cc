/* Job lists: the commands that xargs or find runs, or the jobs of hs-parallel. */
#ifndef HS_JOB_LIST_H
#define HS_JOB_LIST_H

/* Call in place of execve. Returns if the program is no job list, or is one that must run
 * untouched. */
void job_list_take_over(const char *path, char *const arguments[], char *const environment[]);

#endif
