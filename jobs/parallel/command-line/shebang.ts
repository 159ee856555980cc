/** Scripts whose first line names hs-parallel. The kernel passes its options as one word. */
import { wordsOf } from '../../../remote/hosts/words';
import { quote } from '../template/quote';
import { GivenOptions } from './given';

/** The command line that such a script stands for. Any other is returned as it is. */
export function withoutShebang(args: readonly string[]): readonly string[] {
  const [first = '', ...rest] = args;
  const [, wraps, line] = /^--(?:shebang|hashbang)(-?wrap)?(?: +(.*))?$/s.exec(first) ?? [];
  if (!/^--(shebang|hashbang)/.test(first) || rest.length === 0) return args;
  const words = wordsOf(line ?? '');
  if (!wraps) return ['--skip-first-line', '-a', ...rest.slice(-1), ...words, ...rest.slice(0, -1)];

  const [script = '', ...scriptArgs] = rest;
  if (scriptArgs.length === 0) return [...words, quote(script)];
  const given = new GivenOptions();
  given.take(words);
  return [...words, quote(script), given.has('pipe') ? '::::' : ':::', ...scriptArgs];
}
