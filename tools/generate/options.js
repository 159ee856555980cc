// Writes hs's options in the forms that C and bash need.
const { HS_OPTIONS, HS_USAGE } = require('../../launcher/options');
const { constantCase } = require('./c-messages');

const HELP_COLUMN = 27;
const NAMES_PER_LINE = 3;

const idOf = ({ name }) => `OPTION_${constantCase(name)}`;
const longNamesOf = ({ name, alias }) => [name, alias].filter(Boolean).map((word) => `--${word}`);
const namesOf = (option) => [
  ...(option.letter ? [`-${option.letter}`] : []),
  ...longNamesOf(option),
];

function helpOf({ name, letter, value, help }) {
  const words = [letter ? `  -${letter},` : '     ', `--${name}`, value].filter(Boolean).join(' ');
  if (words.length < HELP_COLUMN - 1) return [words.padEnd(HELP_COLUMN) + help];
  return [words, ' '.repeat(HELP_COLUMN) + help];
}

function entriesOf(option) {
  const letter = option.letter ? `'${option.letter}'` : 0;
  const rest = `${letter}, ${option.value !== undefined}`;
  return longNamesOf(option).map((name) => `  {${idOf(option)}, "${name}", ${rest}},`);
}

function optionsHeader() {
  const help = [...HS_USAGE, '', ...HS_OPTIONS.filter((option) => option.help).flatMap(helpOf)];
  return [
    '#include <stdbool.h>',
    '',
    'typedef enum {',
    ...HS_OPTIONS.map((option) => `  ${idOf(option)},`),
    '} OptionId;',
    '',
    'typedef struct {',
    '  OptionId id;',
    '  const char *name;',
    '  char letter;',
    '  bool takes_value;',
    '} OwnOption;',
    '',
    'static const OwnOption OWN_OPTIONS[] = {',
    ...HS_OPTIONS.flatMap(entriesOf),
    '};',
    '',
    'static const char HELP_TEXT[] =',
    ...help.map((line) => `  ${JSON.stringify(`${line}\n`)}`),
    ';',
  ].join('\n');
}

/** Bash assignments that give `variable` a regular expression for the chosen options' names. */
function patternLines(variable, isChosen) {
  const names = HS_OPTIONS.filter(isChosen).flatMap(namesOf);
  const lines = [];
  while (names.length > 0) {
    const some = names.splice(0, NAMES_PER_LINE).join('|');
    lines.push(lines.length === 0 ? `${variable}='${some}'` : `${variable}+='|${some}'`);
  }
  return lines;
}

const stubPatterns = () => [
  ...patternLines('__hs_runs_nothing', ({ runsNothing }) => runsNothing),
  ...patternLines('__hs_takes_value', ({ value }) => value),
  ...patternLines('__hs_switches', ({ value }) => !value),
];

const completionPatterns = () => patternLines('_hs_takes_value', ({ value }) => value);

module.exports = { completionPatterns, optionsHeader, stubPatterns };
