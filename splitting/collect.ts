/** Gathers annotations from folders and from a script's comments, for the runtime. */
import { readdirSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';

import { fromText, toText } from '../common/bytes';
import { decodeText, NOT_UTF8 } from '../common/text-file';
import type { AnnotationEntry, CompiledAnnotation } from '../protocol/schema/annotations';
import { readNamedFile } from '../system/named-file';
import { AnnotationError, parseAnnotation } from './annotation';
import { compile } from './compile';

const COMMENT = /^[ \t]*#[ \t]*hs:[ \t]*(?=\{)/;
const FUNCTION = /^\s*(?:function\s+([^\s(]+)|([^\s(=]+)\s*\(\s*\))/;
const COMMAND = /^\s*(?:\|&?\s*)?(?:\w+=\S*\s+)*["']?([^\s"'|;&<>()$`]+)/;
const ANY_LINE = 0;

function compiled(text: string, place: (line: number) => string): CompiledAnnotation {
  try {
    return compile(parseAnnotation(text));
  } catch (error) {
    if (!(error instanceof AnnotationError)) throw error;
    throw new Error(`${place(error.line)}: ${error.message}`, { cause: error });
  }
}

export function fromFolder(folder: string): AnnotationEntry[] {
  const isAnnotation = (name: string): boolean => name.endsWith('.json') && !name.startsWith('.');
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) {
    throw new Error(`--annotations: ${folder} is not a folder`);
  }
  const names = readdirSync(folder).filter(isAnnotation);
  return names.map((name) => {
    const path = join(folder, name);
    const json = decodeText(readNamedFile(path));
    if (json === undefined) throw new Error(`${path} ${NOT_UTF8}`);
    return {
      name: fromText(basename(name, '.json')),
      isFunction: false,
      line: ANY_LINE,
      annotation: compiled(json, (line) => `${path}:${line}`),
    };
  });
}

function closesItsBraces(json: string): boolean {
  const withoutStrings = json.replace(/"(?:[^"\\]|\\.)*"/g, '');
  return withoutStrings.split('{').length <= withoutStrings.split('}').length;
}

/** Ordinary comment lines may follow the annotation. */
function jsonIn([first = '', ...rest]: readonly string[]): string {
  let json = first.replace(COMMENT, '');
  for (const line of rest) {
    if (closesItsBraces(json)) break;
    json += `\n${line.replace(/^\s*#/, '')}`;
  }
  return json;
}

/** The function or command on a line of the script. */
function subjectOf(text: string, line: number): Omit<AnnotationEntry, 'annotation'> | undefined {
  const [, keywordName, plainName] = FUNCTION.exec(text) ?? [];
  const functionName = keywordName ?? plainName;
  if (functionName !== undefined) {
    return { name: fromText(functionName), isFunction: true, line: ANY_LINE };
  }
  const command = COMMAND.exec(text)?.[1];
  if (command === undefined) return undefined;
  return { name: fromText(basename(command)), isFunction: false, line };
}

/**
 * `# hs: {...}` describes the function or command on the next line. It may go on over several
 * comment lines.
 */
export function fromComments(script: string, scriptName: string): AnnotationEntry[] {
  const lines = toText(script).split('\n');
  return lines.flatMap((first, index) => {
    if (!COMMENT.test(first)) return [];
    let end = index + 1;
    while (/^\s*#/.test(lines[end] ?? '')) end++;
    const place = (line: number): string => `${scriptName}:${index + line}`;
    const annotation = compiled(jsonIn(lines.slice(index, end)), place);
    const subject = subjectOf(lines[end] ?? '', end + 1);
    if (!subject) throw new Error(`${place(1)}: no command or function follows this annotation`);
    return [{ ...subject, annotation }];
  });
}
