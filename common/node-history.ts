/** What the history keeps of one node, for the scheduler of a later run. */

/** Other nodes, and the node's own rounds, are named by digests. */
export interface NodeHistory {
  expectedMs?: number;
  tracingMs: number;
  lastStatus: number;
  changesFiles?: boolean;
  /** The nodes whose results it has needed. */
  producers: string[];
  /** Duration and status of single rounds, by a digest of the files that they name. */
  rounds: Record<string, [ms: number, status: number]>;
}
