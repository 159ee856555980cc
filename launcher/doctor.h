/* hs --doctor. The checks are in doctor/. */
#ifndef HS_DOCTOR_H
#define HS_DOCTOR_H

#include "launcher/installation.h"

/* Returns, with the status for hs, only if Node cannot be started on the doctor. */
int become_doctor(const Installation *installation, bool uses_strace);

#endif
