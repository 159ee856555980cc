// Programs named bash that the runtime does not fit. Each ends up as the real bash, so scripts
// still run.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { join } = require('node:path');

function compile(output, code, ...options) {
  execFileSync('cc', ['-w', '-o', output, ...options, '-xc', '-'], { input: code });
}

/** A program that is not bash, with these definitions among its symbols. */
function writeImitation(path, definitions, ...options) {
  const main = `int main(int argc, char **argv) { unsetenv("LD_PRELOAD"); execv("/bin/bash", argv); }`;
  compile(path, `#include <stdlib.h>\n#include <unistd.h>\n${definitions}\n${main}`, ...options);
}

/** A copy of bash in which a symbol goes by another name, as if it had been configured out. */
function writeBashWithout(path, symbol) {
  const program = fs.readFileSync('/bin/bash');
  program.write('X', program.indexOf(`\0${symbol}\0`) + 1);
  fs.writeFileSync(path, program, { mode: 0o755 });
}

/** A library for the launcher, which renames `bash.new` to `bash` at the last moment. */
function writeLateUpgrade(folder) {
  const path = join(folder, 'upgrade.so');
  compile(
    path,
    `
    #include <stdio.h>
    #include <string.h>
    #include <sys/syscall.h>
    #include <unistd.h>
    int execve(const char *path, char *const arguments[], char *const environment[]) {
      if (strcmp(path, "${folder}/bash") == 0) rename("${folder}/bash.new", path);
      return syscall(SYS_execve, path, arguments, environment);
    }`,
    '-shared',
    '-fPIC',
  );
  return path;
}

module.exports = { writeBashWithout, writeImitation, writeLateUpgrade };
