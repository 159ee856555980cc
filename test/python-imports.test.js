// Python lists its script's folder to import anything. Outputs in that folder must not hold it up,
// and modules must.
const { describeCases, lines } = require('./support/cases');

const tool = (...code) => `cat > tool.py <<'END'\n${lines(...code)}END`;
const NO_CACHE = 'export PYTHONDONTWRITEBYTECODE=1';

describeCases('Python', {
  'outputs beside the script': {
    setup: tool('import json, sys', 'open(sys.argv[1], "w").close()', 'import csv'),
    script: lines('hold', 'for s in a b c; do slow python3 tool.py $s.json > $s; done'),
    everyRound: [2],
  },
  'a second Python in one command': {
    setup: tool('import json, sys', 'open(sys.argv[1], "w").close()', 'import csv'),
    script: lines('hold', "work sh -c 'python3 tool.py a.json; python3 tool.py b.json'"),
    ahead: [2],
  },
  'outputs in the folder of python -m': {
    script: lines('hold', 'for s in 1 2 3; do slow python3 -m json.tool <<< $s > $s.json; done'),
    everyRound: [2],
  },
  'a module that appears': {
    setup: tool('try: import extra', 'except ImportError: print("none")'),
    script: lines(NO_CACHE, `hold -c 'echo "print(1)" > extra.py'`, 'work python3 tool.py'),
    prints: /^1/,
    discarded: { 3: /needs/ },
  },
  'a folder of modules that appears': {
    setup: tool('try: import extra', 'except ImportError: print("none")', 'else: print("found")'),
    script: lines('hold mkdir extra', 'work python3 tool.py'),
    prints: /found/,
    discarded: { 2: /needs/ },
  },
  'a module that an earlier attempt makes': {
    setup: tool('try: import extra', 'except ImportError: print("none")'),
    script: lines(NO_CACHE, 'hold', `slow -c 'echo "print(1)" > extra.py'`, 'work python3 tool.py'),
    prints: /^1/,
    discarded: { 4: /extra.py/ },
  },
  "the program's own listing of that folder": {
    setup: tool(
      'import json, os',
      'here = os.path.dirname(os.path.abspath(__file__))',
      'os.path.exists(here), os.path.isdir(here), os.stat(here)',
      'print(sorted(os.listdir(here)))',
      'import csv',
    ),
    script: lines('hold touch new.txt', 'work python3 tool.py'),
    prints: /new.txt/,
    discarded: { 2: /needs/ },
  },
  'its own listing as the last thing that it does': {
    setup: tool(
      'import json, os',
      'os.path.isdir(os.getcwd())',
      'print(sorted(os.listdir(os.getcwd())), flush=True)',
      'os._exit(0)',
    ),
    script: lines('hold touch new.txt', 'work python3 tool.py'),
    prints: /new.txt/,
    discarded: { 2: /needs/ },
  },
});
