/* The folder in which --cache keeps its results. */
#ifndef HS_STORE_H
#define HS_STORE_H

#include "launcher/installation.h"
#include "launcher/options.h"

/* Makes it if need be, and returns its absolute path; "" if the run is to have no cache. */
const char *store_claim(const Options *options, const Installation *installation);

#endif
