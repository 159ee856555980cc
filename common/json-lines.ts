/** Finds the lines of a JSON file that a complaint should name. */
import { findNodeAtLocation, type ParseError, parseTree } from 'jsonc-parser';

const STRICT = { disallowComments: true, allowTrailingComma: false };

const lineAt = (json: string, offset: number): number => json.slice(0, offset).split('\n').length;

/** For a text that JSON.parse has refused. */
export function lineOfSyntaxError(json: string): number {
  const errors: ParseError[] = [];
  parseTree(json, errors, STRICT);
  return lineAt(json, errors[0]?.offset ?? 0);
}

/** The line on which the field or item at `path` begins, or else the nearest one around it. */
export function lineOfValue(json: string, path: readonly PropertyKey[]): number {
  const root = parseTree(json);
  const steps = path.map((step) => (typeof step === 'number' ? step : String(step)));
  for (let depth = steps.length; root && depth > 0; depth--) {
    const value = findNodeAtLocation(root, steps.slice(0, depth));
    const start = value?.parent?.type === 'property' ? value.parent : value;
    if (start) return lineAt(json, start.offset);
  }
  return lineAt(json, root?.offset ?? 0);
}
