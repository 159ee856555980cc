// The lint rule that keeps the names of programs out of the core.
const { RuleTester } = require('eslint');
const { describe, it } = require('node:test');
const { parser } = require('typescript-eslint');

const rule = require('../tools/no-program-names');

Object.assign(RuleTester, { describe, it });

const naming = (code, name) => ({ code, errors: [{ messageId: 'name', data: { name } }] });
const comparing = (code) => ({ code, errors: [{ messageId: 'comparison' }] });

new RuleTester({ languageOptions: { parser } }).run('no-program-names', rule, {
  valid: [
    '// As rsync does.\nconst copies = true;',
    'const target = startOf(digits);',
    "const calls = ['mkdir', 'stat'].sort().find(isKnown);",
    'const flag = /^-[ls]\\tr/;',
    'command === undefined || program === null || program === other;',
    'commands.length === 1;',
    "event.type === 'command';",
    'commands.includes(name);',
  ],
  invalid: [
    naming('const isRsync = true;', 'rsync'),
    naming('const GZIP_MAGIC = 1;', 'gzip'),
    naming('class Reader { #gitIndex; }', 'git'),
    naming('interface PythonState {}', 'python'),
    naming('const facts = { tar };', 'tar'),
    naming("run('/usr/bin/python3');", 'python'),
    naming("run('7za');", '7za'),
    naming('run(`${folder}\\nperl -e`);', 'perl'),
    naming('/\\bxargs\\b/.test(text);', 'xargs'),
    comparing("program === 'unheard-of';"),
    comparing("'make' !== node.command;"),
    comparing('node?.commands[0] === `find`;'),
    comparing("commands.at(-1)! === 'sort';"),
    comparing("node.commands.includes('make');"),
    comparing("['make', 'find'].includes(program);"),
    comparing("switch (program) { case 'make': break; default: }"),
  ],
});
