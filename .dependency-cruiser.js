// Which TypeScript may import which. Imports of types count too.

/** Lowest first. A folder may import from its own layer and from those before it. */
const LAYERS = [
  ['common'],
  ['protocol', 'programs', 'launcher'],
  ['system'],
  ['overlay-sandbox', 'history', 'preprocessor', 'splitting', 'executor', 'scheduler'],
  ['report'],
  ['daemon', 'remote', 'jobs', 'doctor'],
];
const PURE = [
  'common',
  'protocol',
  'programs',
  'scheduler',
  'executor/attempt',
  'executor/validate',
  'executor/commit',
];
const NODE_MODULES_WITHOUT_IO = '^(node:)?(assert|buffer|crypto|path|util)(/|$)';

const inside = (...folders) => `^(${folders.join('|')})/`;
const forbid = (name, from, to) => ({ name, severity: 'error', from, to });

const layerRules = LAYERS.slice(0, -1).map((layer, index) => {
  const higher = LAYERS.slice(index + 1).flat();
  return forbid(
    'no-import-from-a-higher-layer',
    { path: inside(...layer) },
    { path: inside(...higher) },
  );
});

module.exports = {
  forbidden: [
    forbid('no-cycle', {}, { circular: true }),
    forbid('no-unresolved-import', {}, { couldNotResolve: true, path: '^[.]' }),
    ...layerRules,
    forbid('pure-code-imports-no-system', { path: inside(...PURE) }, { path: inside('system') }),
    forbid(
      'pure-code-imports-no-node-io',
      { path: inside(...PURE) },
      { dependencyTypes: ['core'], pathNot: NODE_MODULES_WITHOUT_IO },
    ),
    forbid(
      'only-main-imports-the-daemon',
      { path: inside('daemon'), pathNot: '^daemon/main[.]ts$' },
      { path: '^daemon/daemon[.]ts$' },
    ),
    forbid(
      'executor-knows-no-scheduler',
      { path: inside('executor') },
      { path: inside('scheduler') },
    ),
    forbid(
      'validation-and-commit-know-only-records',
      { path: inside('executor/validate', 'executor/commit') },
      { path: inside('executor/trace', 'executor/observe', 'executor/local') },
    ),
    forbid(
      'programs-are-asked-through-their-interface',
      { pathNot: inside('programs') },
      {
        path: inside('programs'),
        pathNot: '^programs/(index|running-program|family|shells)[.]ts$',
      },
    ),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
  },
};
