/**
 * Spent sandboxes go to the trash, which the supervisor empties. So nobody waits for a large tree
 * to go.
 */
import { renameSync } from 'node:fs';

import { inspect } from '../system/real-files';

export function moveToTrash(runDir: string, name: string): void {
  if (inspect(`${runDir}/${name}`)) renameSync(`${runDir}/${name}`, `${runDir}/trash/${name}`);
}
