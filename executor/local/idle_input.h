/* Many programs look for a key without waiting for one, and put the terminal into another mode
 * meanwhile. The keeper answers such a look with "nothing there", and notes that the commit must
 * find the same. Any other use of an input meets the stand-in's marker. */
#ifndef HS_IDLE_INPUT_H
#define HS_IDLE_INPUT_H

#include <linux/seccomp.h>

#include "executor/local/stand_ins.h"

/* Fills in the response and returns true, unless the held call is a barrier. */
bool idle_input_answer(StandIns *stand_ins, const struct seccomp_notif *call,
                       struct seccomp_notif_resp *response);

/* Adds an InputPremise for each input that the attempt relies on. Returns what makes the attempt
 * a barrier, or NULL. */
const char *idle_input_finish(const StandIns *stand_ins, Bytes *premises);

#endif
