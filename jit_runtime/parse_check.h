/* Shows the preprocessor how bash itself parses a text. */
#ifndef HS_PARSE_CHECK_H
#define HS_PARSE_CHECK_H

/* Writes "misfit" and what is wrong with this program, and ends the process. */
_Noreturn void parse_check_refuse(const char *why);
/* Refuses unless the program has all that the runtime needs of bash. */
void parse_check_admit(void);

/* Parses stdin without running it, and ends the process. Refuses, or writes "parsed" and the program's stamp.
 * Then, for each top-level command up to the first syntax error,
 * writes a list: its last line, its form and line numbers with the hooks taken out,
 * the number, command word and text of each hook, and the numbers of those that stand where they would change its meaning. */
_Noreturn void parse_check_run(void);

#endif
