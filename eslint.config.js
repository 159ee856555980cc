const js = require('@eslint/js');
const { defineConfig } = require('eslint/config');
const globals = require('globals');
const typescript = require('typescript-eslint');

const noProgramNames = require('./tools/no-program-names');

const CORE = [
  'common',
  'daemon',
  'executor',
  'overlay-sandbox',
  'preprocessor',
  'protocol',
  'scheduler',
  'system',
];
const LINE_LENGTH = {
  code: 100,
  ignoreStrings: true,
  ignoreTemplateLiterals: true,
  ignoreRegExpLiterals: true,
};

module.exports = defineConfig(
  { ignores: ['build/', 'dist/'] },
  js.configs.recommended,
  // Scripts and traces are bytes, so patterns name control characters on purpose.
  {
    rules: {
      curly: ['error', 'multi-line'],
      eqeqeq: 'error',
      'no-control-regex': 'off',
      'prefer-const': 'error',
    },
  },
  {
    rules: {
      'max-len': ['error', LINE_LENGTH],
      'no-nested-ternary': 'error',
      'no-sequences': ['error', { allowInParentheses: false }],
    },
  },
  {
    files: CORE.map((folder) => `${folder}/**/*.ts`),
    plugins: { hs: { rules: { 'no-program-names': noProgramNames } } },
    rules: { 'hs/no-program-names': 'error' },
  },
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs', globals: globals.node } },
  { files: ['**/*.ts'], extends: [typescript.configs.recommended] },
  {
    files: ['**/*.ts'],
    ignores: ['test/**'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: __dirname } },
  },
);
