/** Quotes as GNU parallel does, so that --dry-run and job logs read the same. */
export function quote(word: string): string {
  if (/^[\w.+/-]+$/.test(word)) return word;
  return word === '' ? "''" : `'${word.replaceAll("'", `'"'"'`)}'`.replace(/^''|''$/g, '');
}
