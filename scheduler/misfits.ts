/** Says why a shell's state was not the one that a step needed. */
import { type Place, placeOf, type Reason } from '../common/events';
import { PLACEHOLDER } from '../common/partial-order';
import { type ShellState, variableIn } from '../common/shell-state';
import type { NodeInfo } from './catalog';

/** Each is "FD:KIND:FLAGS:GROUP", and for a file that is read also ":OFFSET:PATH". */
const descriptorsOf = (state: ShellState): string[] => (state.get('descriptors') ?? '').split('\0');

function descriptorMisfit(assumed: ShellState, real: ShellState): Reason {
  const [before, now] = [descriptorsOf(assumed), descriptorsOf(real)];
  const differing =
    now.find((entry) => !before.includes(entry)) ?? before.find((entry) => !now.includes(entry));
  const [fd = '', , , , detail = '', ...rest] = differing?.split(':') ?? [];
  const path = rest.join(':');
  if (path.startsWith('/')) return { kind: 'position', path };
  const isTerminal = /^\d+x\d+$/.test(detail);
  return { kind: 'state', what: isTerminal ? 'terminal' : `descriptor ${fd}` };
}

export class Misfits {
  /** The node that the real shell last passed which assigns each variable. */
  private readonly assigners = new Map<string, Place>();

  notePassed({ writes, source }: NodeInfo): void {
    for (const { name } of writes) this.assigners.set(name, placeOf(source));
  }

  /** For a key whose value the scout has guessed. `coming` are the nodes still before the step. */
  ofGuess(key: string, coming: readonly NodeInfo[] = []): Reason {
    const name = variableIn(key);
    if (name === undefined) return { kind: 'state', what: key.replace('?', '') };
    const assigner = coming.findLast(({ writes }) => writes.some((write) => write.name === name));
    const place = assigner ? placeOf(assigner.source) : this.assigners.get(name);
    return { kind: 'variable', name, ...place };
  }

  /** For a key in which the states differ. */
  ofDifference(key: string, assumed: ShellState, real: ShellState, node: NodeInfo): Reason {
    const name = variableIn(key);
    if (key === 'descriptors') return descriptorMisfit(assumed, real);
    if (name === undefined) return this.ofGuess(key);
    const isExported = key.startsWith('e:') && real.has(key);
    const isOnlyOneSet = !assumed.has(key) || !real.has(key);
    const isNeeded = isExported || node.reads.includes(name) || !isOnlyOneSet;
    if (!isNeeded) return { kind: 'state', what: `variable ${name}` };
    // Otherwise the value may as well come from a line that is no node.
    return assumed.get(key)?.includes(PLACEHOLDER) ? this.ofGuess(key) : { kind: 'variable', name };
  }
}
