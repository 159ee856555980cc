// Scripts whose rounds overlap only if hs takes something for granted, and each guess gone wrong.
const { describeCases, lines } = require('./support/cases');

const rounds = (...body) => lines('hold', 'for s in a b c; do', ...body, 'done', 'ls');

describeCases('one scratch name in every round', {
  'a file': {
    script: rounds('slow -c "set -C; echo $s > scratch"', 'slow cat scratch', 'rm scratch'),
    prints: /^a\nb\nc\n/,
    everyRound: [3, 4],
  },
  'a folder': {
    script: rounds('slow -c "mkdir tmp; touch tmp/$s"', 'slow ls tmp', 'rm -r tmp'),
    prints: /^a\nb\nc\n/,
    ahead: [3, 4],
  },
  'a folder that a quick command makes': {
    script: rounds('mkdir tmp', 'slow touch tmp/$s', 'slow ls tmp', 'rm -r tmp'),
    prints: /^a\nb\nc\n/,
    everyRound: [4],
  },
  'that is moved away': {
    script: rounds('slow -c "echo $s >> scratch"', 'mv scratch $s.out'),
    everyRound: [3],
  },
  'that rm refuses to remove': {
    script: rounds('slow -c "mkdir -p tmp; touch tmp/$s; ls tmp"', 'rm -f tmp'),
    prints: /^a\na\nb\na\nb\nc\n/,
    ahead: [3],
  },
  'that only some rounds remove': {
    script: rounds(
      'slow -c "echo $s >> scratch; cat scratch"',
      'if slow test $s != a; then rm scratch; fi',
    ),
    prints: /^a\na\nb\nc\n/,
    ahead: [3],
  },
  'with an rm that is not the usual one': {
    setup: `mkdir bin; printf '#!/bin/sh\\necho kept >> "$1"\\n' > bin/rm; chmod +x bin/rm`,
    run: 'PATH=$PWD/bin:$PATH $SH script.sh',
    script: rounds('slow -c "echo $s >> scratch; cat scratch"', 'rm scratch'),
    prints: /^a\na\nkept\nb\n/,
    ahead: [3],
  },
});

const RETRY = 'attempt() { local check=$1; shift; "$@" && eval "$check"; }';

describeCases('a check of the result', {
  'that passes': {
    script: rounds('slow echo good > $s.out', '[ "$(work cat $s.out)" = good ] || exit 3'),
    everyRound: [3],
  },
  'that ends the script leaves nothing of later rounds': {
    script: rounds('slow echo $s > $s.out', '[ "$(work cat $s.out)" != b ] || exit 3'),
    prints: /^$/,
    ahead: [3],
  },
  'through eval': {
    script: lines(
      RETRY,
      'hold',
      'for s in a b c; do',
      'attempt "[[ -s $s ]]" slow cp script.sh $s || break',
      'done',
    ),
    ahead: [1],
  },
  'through eval, of a file that the real shell is still making': {
    script: lines(
      RETRY,
      'for s in a b c; do',
      'attempt "[[ -s $s ]]" slow slow slow cp script.sh $s || break',
      'done',
    ),
    discarded: { 1: /did not find .*\/a, and failed/ },
  },
  'through eval, which fails': {
    script: lines(
      RETRY,
      'hold',
      'for s in a b c; do',
      'attempt "[[ $s = a ]]" slow touch $s || break',
      'done',
      'ls',
    ),
    prints: /^a\nb\nscript/,
    ahead: [1],
  },
});

describeCases('a loop over a pattern that the command before it fills', {
  once: {
    script: lines('hold', 'slow touch 1.in 2.in 3.in', 'for f in *.in; do slow cp $f $f.out; done'),
    ahead: [2, 3],
  },
  'in every round': {
    setup: 'mkdir pool',
    script: rounds('work touch pool/$s.in', 'for f in pool/*.in; do slow mv $f $f.out; done'),
    ahead: [4],
  },
  'and leaves empty': {
    script: lines('hold', 'slow true', 'for f in *.in; do slow echo "$f"; done'),
    prints: /^\*\.in\n$/,
    ahead: [2],
  },
});
