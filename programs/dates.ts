/** Dates in the form that GNU's tools take. */

/** Any other may count from the present, as "yesterday" and "12:00" do. */
const FIXED_DATE = /^(@-?[\d.]+|\d{4}-?\d\d-?\d\d([ T][\d:.]+)?( ?(Z|UTC|[-+][\d:]+))?)$/;

/** `option` matches a word that is followed by a date, or the part of a word before the date. */
export function hasMovingDate(args: readonly string[], option: RegExp): boolean {
  return args.some((argument, index) => {
    if (!option.test(argument)) return false;
    return !FIXED_DATE.test(argument.replace(option, '') || (args[index + 1] ?? ''));
  });
}
