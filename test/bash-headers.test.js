// Holds the runtime's own declarations of bash against the headers of the bash that the tests run
// under.
const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { describe, test } = require('node:test');

const { BASH_HEADERS } = require('../tools/system-packages');
const { BASH_RELEASE, isBashAtLeast } = require('./support/bash-release');

const source = (name) => readFileSync(join(__dirname, '../jit_runtime', name), 'utf8');
const [TYPES, SYMBOLS, RELEASE] = ['bash_types.h', 'bash_symbols.h', 'bash_release.c'].map(source);

const REAL_HEADERS = `
#include <config.h>
#include <stddef.h>
#include <stdio.h>
#include <sys/types.h>
#include <shell.h>
#include <alias.h>
#include <builtins.h>
#include <builtins/builtext.h>
#include <builtins/common.h>
#include <jobs.h>
#if __has_include(<execute_cmd.h>)
#include <execute_cmd.h>
#endif
`;

/** Gives the compiler's errors. */
function compileWithRealHeaders(code) {
  const folders = ['', 'include', 'builtins'].flatMap((folder) => [
    '-isystem',
    join(BASH_HEADERS, folder),
  ]);
  const options = [
    '-std=gnu11',
    '-fsyntax-only',
    '-DHAVE_CONFIG_H',
    '-DSHELL',
    ...folders,
    '-xc',
    '-',
  ];
  const { status, stderr } = spawnSync('cc', options, {
    input: REAL_HEADERS + code,
    encoding: 'utf8',
  });
  return status === 0 ? '' : stderr || 'the compiler did not run';
}

const holds = (claim) => `_Static_assert(${claim}, "${claim}");`;

/** Each structure is declared again under another name, and compared member by member. */
function structureChecks(types) {
  const structures = [
    ...types.matchAll(/^(?:typedef )?(struct|union) ?(\w*) \{\n(.*?)^\} ?(\w*);/gms),
  ];
  assert.equal(structures.length, types.match(/^(typedef )?(struct|union).*\{$/gm).length);
  return structures.flatMap(([, kind, tag, body, alias], index) => {
    const [real, own] = [alias || `${kind} ${tag}`, `${kind} own${index}`];
    const members = [...body.matchAll(/^( +).*?(\w+);$/gm)].filter(([line]) => !line.includes('}'));
    const checks = members.flatMap(([, indent, name]) => {
      const member = indent.length > 2 ? `value.${name}` : name;
      const typeIn = (type) => `__typeof__(((${type} *)0)->${member})`;
      return [
        holds(`offsetof(${real}, ${member}) == offsetof(${own}, ${member})`),
        holds(`__builtin_types_compatible_p(${typeIn(real)}, ${typeIn(own)})`),
      ];
    });
    if (!body.includes('and more')) checks.push(holds(`sizeof(${real}) == sizeof(${own})`));
    return [`${own} {\n${body}};`, ...checks];
  });
}

const numberChecks = (text) =>
  [...text.matchAll(/^(?:typedef )?enum [^;]*;/gm)].flatMap(([list]) =>
    [...list.matchAll(/(\w+) = (\w+)/g)].map(([, name, value]) => holds(`${name} == ${value}`)),
  );

/** C allows a second declaration only if it agrees with the first. */
const typeNames = (types) => types.match(/^typedef [^{\n]*;$/gm);

const symbolChecks = (symbols) => `
typedef struct { int unused; } BashInput, SavedInput;
typedef ${isBashAtLeast('5.3') ? 'sh_copy_func_t' : 'sh_string_func_t'} ValueCopier;
#define TRAP_COUNT (NSIG + 3)
#define CONST_SINCE_53 ${isBashAtLeast('5.3') ? 'const' : ''}
#define VARIABLE(type, name) extern type name;
#define LIST(type, name, length) extern type name[length];
#define FUNCTION(result, name, parameters) extern result name parameters;
#define IN_BASH extern
${symbols}`;

const checkTypes = (types) =>
  compileWithRealHeaders(
    [...structureChecks(types), ...numberChecks(types), ...typeNames(types)].join('\n'),
  );

describe(`the headers in ${BASH_HEADERS}`, () => {
  test('belong to this bash', () => {
    const version = readFileSync(join(BASH_HEADERS, 'version.h'), 'utf8');
    assert.equal(
      /define DISTVERSION "(.*)"/.exec(version)?.[1],
      BASH_RELEASE,
      'set BASH_HEADERS to the right ones',
    );
  });

  test('agree on layouts and numbers', () => assert.equal(checkTypes(TYPES), ''));

  test('agree on variables and prototypes', () =>
    assert.equal(compileWithRealHeaders(symbolChecks(SYMBOLS)), ''));

  test('agree on what only some releases have', () => {
    const declarations = RELEASE.match(/^IN_BASH (?!.*dist_version).*$/gm).join('\n');
    const numbers = isBashAtLeast('5.2') ? numberChecks(RELEASE).join('\n') : '';
    assert.equal(compileWithRealHeaders(symbolChecks(declarations) + numbers), '');
  });

  test('expose a wrong declaration', () => {
    const swapped = TYPES.replace(
      '  int attributes;\n  int context;',
      '  int context;\n  int attributes;',
    );
    assert.match(checkTypes(swapped), /offsetof\(SHELL_VAR, context\)/);
    assert.match(checkTypes(TYPES.replace('  char *handle;\n', '')), /sizeof\(struct builtin\)/);
    assert.match(checkTypes(TYPES.replace('att_assoc = 0x40', 'att_assoc = 0x80')), /att_assoc/);
    const widened = SYMBOLS.replace('hash_create, (int)', 'hash_create, (long)');
    assert.match(compileWithRealHeaders(symbolChecks(widened)), /conflicting types.*hash_create/);
  });
});
