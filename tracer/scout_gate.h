/* A scout has no filter that stops its calls, yet its looks fill a network file system's caches as
 * an attempt's do. So on its way from one node to the next, a tracer takes all its calls through
 * the gate. */
#ifndef HS_SCOUT_GATE_H
#define HS_SCOUT_GATE_H

#include "protocol/wire.h"

/* Both in the scout. `sandbox` is the name of its folder. With no gated folders, they do
 * nothing. */
void scout_gate_begin(Span gated_folders, const char *sandbox);
void scout_gate_end(void);

#endif
