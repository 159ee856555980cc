/** Remedies that several reasons name. The C parts get them through the keeper's schema. */

export const EARLY_CLOCK_ADVICE = '--early-clock allows that ahead of its turn';
