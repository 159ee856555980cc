/** Figures that several parts must agree on. The C parts get them through tools/generate.js. */

/** A command that takes less than this cannot repay a sandbox. */
export const SLOW_MS = 40;

/** A disk with less than this to spare counts as full. */
export const DISK_MARGIN = 1 << 20;

/** hs does not copy a larger file into a sandbox. */
export const LARGEST_COPIED = 16n << 20n;

/** A span that takes longer than this gains too little by being one attempt. */
export const LONGEST_SPAN_MS = 1500;

/** From this size on, no later write can have the stamp that a commit reports for a file. */
export const SMALLEST_SURELY_STAMPED = 1 << 20;
