/* The end of a run, in the main script's own process. */
#ifndef HS_RUN_END_H
#define HS_RUN_END_H

/* Has the statistics, the report and the explanation written. */
void run_finish(void);

#endif
