/* For a command such as sort, to which the order of its input means nothing: a few long-lived parts
 * take blocks as they are free, and the command itself merges their outputs. */
#ifndef HS_DEALER_H
#define HS_DEALER_H

#include "splitting/splitter.h"

_Noreturn void deal_and_merge(Split *split);

#endif
