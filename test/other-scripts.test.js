// Scripts that the script starts or sources, and loops whose output it captures.
const assert = require('node:assert/strict');

const { isBashAtLeast } = require('./support/bash-release');
const { describeCases, lines } = require('./support/cases');

/** The set-up for an executable file. Two blank lines set its line numbers apart. */
const file = (name, first, ...rest) =>
  `cat > ${name} <<'END'\n${lines(first, '', '', ...rest)}END\nchmod +x ${name}\n`;
const STEPS = ['hold', 'work echo "$0 $*" > out', 'exit 3'];
const SURROUNDINGS =
  'echo "$0 $- $SHLVL $LINENO"; env | sort; ls /proc/self/fd; compgen -v | cksum';

function child(call, first = '#!/bin/bash', more = {}) {
  const script = lines(call, 'echo $?');
  return { setup: file('step', first, ...STEPS), script, ahead: [5], prints: /3\n$/, ...more };
}
/** `hold` would wait in vain where nothing can run ahead. */
const withoutHold = (spec) => {
  const [script, setup] = [spec.script, spec.setup].map((text) => text?.replace('hold', 'slow'));
  return { ...spec, script, setup, ahead: [], plain: true };
};
/** Bash 5.3 looks up $_ for each line of a trace, and a scout does not know its value. */
const tracedAt = (line) =>
  isBashAtLeast('5.3') ? { ahead: [], discarded: { [line]: /the last word/ } } : { ahead: [line] };
const untouched = (call, first) => withoutHold(child(call, first));

describeCases('a script that the script starts', {
  'by its path': child('./step a', undefined, {
    check: (sandbox) => {
      const files = sandbox.stats().commands.flatMap((command) => command.file ?? []);
      assert.deepEqual([...new Set(files)], ['./step']);
    },
  }),
  'through env': child('./step', '#!/usr/bin/env bash'),
  'with an option in its first line': child('./step', '#! /bin/bash -eu'),
  'as an operand of bash': child('bash -e -o pipefail step "a b"', '# no first line'),
  'in a pipeline': child('./step | cat; (exit 3)'),
  'in a substitution': child('out=$(./step)'),
  'in place of the shell': child('exec ./step', undefined, { prints: /^$/ }),
  'two deep': {
    setup: file('step', '#!/bin/bash', ...STEPS) + file('outer', '#!/bin/bash', './step "$@"'),
    script: lines('./outer a', 'echo $?'),
    ahead: [5],
  },
  'sees nothing of hs': {
    setup: file('step', '#!/usr/bin/env bash', 'hold', 'work true', SURROUNDINGS, 'nothing'),
    script: lines('f() { work true; work true; }', 'export -f f', './step'),
    ahead: [5],
  },
  'is left to the real shell if it has a loop': {
    setup: file('step', '#!/bin/bash', 'hold', 'for i in 1 2; do slow echo $i; done'),
    script: lines('hold', './step'),
    inOrder: { 2: /inside it/ },
  },
  'runs ahead as a whole if there are several calls': {
    setup: file('step', '#!/bin/bash', 'for i in 1 2; do work echo $1$i; done'),
    script: lines('hold', './step a', './step b'),
    ahead: [2, 3],
  },
  'does not make the commands after it wait for its sleep': {
    setup: file('step', '#!/bin/bash', 'hold', 'sleep 0.1', 'work true'),
    script: lines('./step', 'work perl -e "print 1"'),
    ahead: [2],
  },
  'keeps its stopwatch': {
    setup: file(
      'step',
      '#!/bin/bash',
      'slow true',
      'SECONDS=0',
      'slow true',
      'echo $((SECONDS > 99))',
    ),
    script: lines('./step'),
    inOrder: { 6: /line 5 .*stopwatch/ },
  },
  'that may not be run': {
    setup: `${file('step', '#!/bin/bash', ...STEPS)}chmod -x step`,
    script: lines('./step', 'echo $?', 'hold', 'work true'),
    ahead: [4],
    prints: /^126/,
  },
  'is left alone in the background': untouched('./step & wait $!'),
  'is left alone in POSIX mode': untouched('POSIXLY_CORRECT=1 ./step'),
  'is left alone with -v': untouched('bash -v step'),
  'is left alone in another shell': untouched('./step', '#!/bin/sh'),
});

const LOOP = ['hold', 'for i in 1 2; do slow echo "$i $LINENO" > $i.out; done', 'last=$i'];

describeCases('a sourced file', {
  'with a loop at its top': {
    setup: file('steps', '#', ...LOOP, 'return 4', 'work echo never'),
    script: lines('. ./steps', 'echo "$? $last"'),
    ahead: [5],
    prints: /^4 2/,
  },
  'under set -e': {
    setup: file('steps', '#', 'hold', 'work true', 'work false', 'work echo after'),
    script: lines('set -e', '. ./steps || echo ignored', '. ./steps', 'echo never'),
    ahead: [5, 7],
    prints: /^after\n$/,
  },
  'after a slow command': {
    setup: file('steps', '#', 'work echo "$1"', 'work echo "${BASH_SOURCE[0]}"'),
    script: lines('hold', 'source steps one'),
    ahead: [4, 5],
  },
  'shows its own functions and trace': {
    setup: file('steps', '#', 'f() { work echo a; }', 'hold', 'f', 'declare -f f'),
    script: lines('set -x', '. ./steps'),
    ...tracedAt(4),
  },
  'is still itself as an input': {
    setup: file('steps', '#', 'text=$(< steps)', 'hold', 'work cat', 'echo "$text"'),
    script: lines('. ./steps < steps'),
    ahead: [6],
  },
  'loses its hooks when a file that it sources defines an alias': {
    setup:
      file('common', '#', 'shopt -s expand_aliases', "alias debug='#'") +
      file('steps', '#', 'hold', 'work echo a', '. ./common', 'debug work echo b', 'work echo c'),
    script: lines('. ./steps', '. ./steps'),
    prints: /^a\nc\na\nc\n$/,
    ahead: [5],
  },
  'loses its hooks when a function turns on set -v': {
    setup: file(
      'steps',
      '#',
      'hold',
      'work echo a',
      'loud; work echo b',
      'work echo c; work echo d',
    ),
    script: lines('loud() { set -e -v; }', '. ./steps'),
    ahead: [5],
  },
  'runs in order under set -v': withoutHold({
    setup: file('steps', '#', ...LOOP),
    script: lines('set -v', '. ./steps'),
  }),
  'runs in order with aliases': withoutHold({
    setup: file('steps', '#', 'begin', ...LOOP, '}'),
    script: lines('shopt -s expand_aliases', 'alias begin={', '. ./steps'),
  }),
});

const ROUNDS = ['for i in hold "work echo a" "work awk BEGIN{print(1)}"; do', '$i', 'done'];
const captured = (before, after, more) => ({
  script: lines(before, ...ROUNDS, after, 'echo "$? ${rows[*]}"'),
  ahead: [3],
  ...more,
});

describeCases('a loop whose output is captured', {
  'in an assignment': captured('rows=$(', 'exit 5)', { prints: /^5 a\n1\n/ }),
  'in quotes, and through a pipe': captured('rows="$({', '} | sort)"'),
  'by mapfile': captured('mapfile -t rows < <(', ')'),
  'from a function': captured('f() {', '}; rows=$(f)'),
  'in a function that is printed and exported': captured(
    'f() { local rows=$(',
    '); echo "$rows"; }; f; declare -f f; export -f f; env | grep -A 9 BASH_FUNC',
  ),
  'with a trace': captured('set -x; rows=$(', 'nothing)', tracedAt(3)),
  'with a trap that shows the command': captured(
    `trap 'echo "$BASH_COMMAND"' ERR; rows=$(`,
    'false)',
  ),
  'under inherit_errexit': captured('set -e; shopt -s inherit_errexit; rows=$(', 'work false; :)'),
  'is left alone in an array, whose trace shows its text': withoutHold(
    captured('set -x; rows=($(', '))'),
  ),
});
