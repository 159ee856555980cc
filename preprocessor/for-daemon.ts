/** What the daemon asks about text that the preprocessor has not seen. */
import { analyse } from './analysis';
import { TooDeepError } from './syntax-tree';

export { factsOfText } from './facts';

/** Whether a script has a loop around a command that may be slow. */
export function hasSlowLoop(script: string): boolean {
  try {
    const { nodes } = analyse(script, [{ start: 0, end: script.length }]);
    return nodes.some(
      ({ loop, holdsLoop, pace }) => pace === 'unknown' && (holdsLoop || loop !== undefined),
    );
  } catch (error) {
    if (error instanceof TooDeepError) return false;
    throw error;
  }
}
