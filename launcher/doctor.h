/* hs --doctor. The checks are in doctor/. */
#ifndef HS_DOCTOR_H
#define HS_DOCTOR_H

#include "launcher/installation.h"
#include "launcher/options.h"

/* Returns, with the status for hs, only if Node cannot be started on the doctor. */
int become_doctor(Installation *installation, const Options *options);

#endif
