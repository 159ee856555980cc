/** Gathers annotations from folders and from a script's comments, for the runtime. */
import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';

import { decodeText, NOT_UTF8 } from '../protocol/text-file';
import { type Field, fromText, toText } from '../protocol/wire';
import { AnnotationError, compile, parseAnnotation } from './annotation';

const COMMENT = /^[ \t]*#[ \t]*hs:[ \t]*(?=\{)/;
const FUNCTION = /^\s*(?:function\s+([^\s(]+)|([^\s(=]+)\s*\(\s*\))/;
const COMMAND = /^\s*(?:\|&?\s*)?(?:\w+=\S*\s+)*["']?([^\s"'|;&<>()$`]+)/;

function compiled(text: string, place: (line: number) => string): Field {
  try {
    return compile(parseAnnotation(text));
  } catch (error) {
    throw error instanceof AnnotationError ? new Error(`${place(error.line)}: ${error.message}`) : error;
  }
}

/** An entry is a name, whether it is a function's, the line to which it is confined (0 for none), and the annotation. */
export function fromFolder(folder: string): Field[] {
  const names = readdirSync(folder).filter((name) => name.endsWith('.json') && !name.startsWith('.'));
  return names.map((name) => {
    const path = join(folder, name);
    const json = decodeText(readFileSync(path));
    if (json === undefined) throw new Error(`${path} ${NOT_UTF8}`);
    return [fromText(basename(name, '.json')), false, 0, compiled(json, (line) => `${path}:${line}`)];
  });
}

/** `# hs: {...}` describes the function or command on the next line. It may go on over several comment lines. */
export function fromComments(script: string, scriptName: string): Field[] {
  const lines = toText(script).split('\n');
  return lines.flatMap((first, index): Field[] => {
    if (!COMMENT.test(first)) return [];
    let end = index + 1;
    while (/^\s*#/.test(lines[end] ?? '')) end++;
    const comment = [first.replace(COMMENT, ''), ...lines.slice(index + 1, end).map((line) => line.replace(/^\s*#/, ''))];
    const isWhole = (text: string): boolean => text.replace(/"(?:[^"\\]|\\.)*"/g, '').split('{').length <= text.replace(/"(?:[^"\\]|\\.)*"/g, '').split('}').length;
    const length = comment.findIndex((_, last) => isWhole(comment.slice(0, last + 1).join('\n'))) + 1 || comment.length;
    const annotation = compiled(comment.slice(0, length).join('\n'), (line) => `${scriptName}:${index + line}`);
    const [, keywordName, plainName] = FUNCTION.exec(lines[end] ?? '') ?? [];
    const functionName = keywordName ?? plainName;
    const command = COMMAND.exec(lines[end] ?? '')?.[1];
    if (functionName !== undefined) return [[fromText(functionName), true, 0, annotation]];
    if (command === undefined) throw new Error(`${scriptName}:${index + 1}: no command or function follows this annotation`);
    return [[fromText(basename(command)), false, end + 1, annotation]];
  });
}
