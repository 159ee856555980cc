/** The ways in which a script asks how old a file is. A needless match only costs time. */

const TIME_TESTS = [
  /\s-(nt|ot|N)\s/,
  /\s-(newer|[mc](min|time|newer))/,
  /\b(g?make|ninja|snakemake|rsync|stat|tmpwatch)\b/,
  /\bls\s+(-\S+\s+)*(-\w*[ltgno]|--(sort|time|full-time))/,
  /\b(cp|mv|tar|zip)\s+(\S+\s+){0,3}(-\w*u\b|--update|--newer)/,
  /\b(date|touch)\s.*(-r\b|--reference)/,
  // What another script does is not known yet.
  /\.(ba)?sh\b/,
];

export function mayCompareTimes(script: string): boolean {
  const code = script.replace(/^[ \t]*#.*/gm, '');
  return TIME_TESTS.some((pattern) => pattern.test(code));
}
