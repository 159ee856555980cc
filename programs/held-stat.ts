/** For a stat of which only the program's next call shows whether it wanted the details. */
import { type Access, asLook } from '../common/access';

export class HeldStat {
  private stat: Access | undefined;

  /** Returns what to record meanwhile. */
  hold(stat: Access): Access {
    this.stat = stat;
    return asLook(stat);
  }

  /** Returns the stat, if there is one. Record it unless it has proved to be a mere look. */
  release(): Access[] {
    const { stat } = this;
    this.stat = undefined;
    return stat ? [stat] : [];
  }
}
