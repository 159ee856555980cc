/** Checks an annotation's expression. The runtime could not say why regcomp refuses one. */

const PERL_SYNTAX = /\(\?|\\[dDwWsS]|[*+?]\?/;
const ESCAPE_OR_BRACKETS = /\\.|\[\^?(\]?(?:\[:\w+:\]|(?!\[:)[^\]])*)\]/gs;
const CLASS_NAME = /^(alnum|alpha|blank|cntrl|digit|graph|lower|print|punct|space|upper|xdigit)$/;

function faultOfMembers(members: string): string | undefined {
  for (const [whole, name, first = '', last = ''] of members.matchAll(/\[:(\w+):\]|(.)-(.)|./gs)) {
    if (name !== undefined && !CLASS_NAME.test(name)) return `there is no class ${whole}`;
    if (first > last) return `the range ${whole} runs backwards`;
  }
  return undefined;
}

/** Undefined for a valid extended regular expression. */
export function faultOfPattern(text: string): string | undefined {
  const perlish = PERL_SYNTAX.exec(text)?.[0];
  if (perlish) return `${perlish} is Perl's syntax`;
  const faults = [...text.matchAll(ESCAPE_OR_BRACKETS)].map(([, members = '']) =>
    faultOfMembers(members),
  );
  const outside = text.replace(ESCAPE_OR_BRACKETS, (whole, members?: string) =>
    members ? 'x' : whole,
  );
  if (outside.replace(/\\./gs, '').includes('[')) return 'a [ is not closed';
  try {
    new RegExp(outside);
  } catch (error) {
    return `it has a fault: ${(error as Error).message.split(': ').at(-1)?.toLowerCase()}`;
  }
  return faults.find(Boolean);
}
