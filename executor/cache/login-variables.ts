/**
 * No trace shows which variables a program reads, so all that are exported count. But these change
 * with every login and terminal, and would let no result outlast one. They count only where a
 * command's code, scripts or output name them.
 */
import { mayListEnvironment } from '../../programs';

const LOGIN_VARIABLES = `
  DBUS_SESSION_BUS_ADDRESS GNOME_TERMINAL_SCREEN GNOME_TERMINAL_SERVICE GPG_TTY INVOCATION_ID
  ITERM_SESSION_ID JOURNAL_STREAM KONSOLE_DBUS_SESSION KRB5CCNAME OLDPWD SHLVL SSH_AGENT_PID
  SSH_AUTH_SOCK SSH_CLIENT SSH_CONNECTION SSH_TTY STY SYSTEMD_EXEC_PID TERM_SESSION_ID TMUX
  TMUX_PANE VSCODE_IPC_HOOK_CLI WINDOWID XDG_SESSION_ID`
  .trim()
  .split(/\s+/);

const NAMES: ReadonlySet<string> = new Set(LOGIN_VARIABLES);
const MENTION = new RegExp(String.raw`\b(${LOGIN_VARIABLES.join('|')})\b`, 'g');
const GOES_BACK = /\bcd\s+-(?![\w-])|~-/;

export const isLoginVariable = (name: string): boolean => NAMES.has(name);

/** `code` is that of the command and its scripts. */
export function loginVariablesIn(code: readonly string[], outputs: readonly string[]): string[] {
  if (code.some(mayListEnvironment)) return LOGIN_VARIABLES;
  const named = [...code, ...outputs].flatMap((text) => text.match(MENTION) ?? []);
  return code.some((text) => GOES_BACK.test(text)) ? [...named, 'OLDPWD'] : named;
}
