/* hs --doctor: whether this machine can speculate, and what to change if not. */
#ifndef HS_DOCTOR_H
#define HS_DOCTOR_H

#include "launcher/installation.h"

int doctor_run(const Installation *installation);

#endif
